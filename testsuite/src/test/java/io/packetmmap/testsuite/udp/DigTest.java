package io.packetmmap.testsuite.udp;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.handler.codec.dns.DatagramDnsQuery;
import io.netty.handler.codec.dns.DatagramDnsQueryDecoder;
import io.netty.handler.codec.dns.DatagramDnsResponse;
import io.netty.handler.codec.dns.DatagramDnsResponseEncoder;
import io.netty.handler.codec.dns.DefaultDnsQuestion;
import io.netty.handler.codec.dns.DefaultDnsRawRecord;
import io.netty.handler.codec.dns.DnsRecord;
import io.netty.handler.codec.dns.DnsRecordType;
import io.netty.handler.codec.dns.DnsSection;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.testsuite.lab.Host;
import java.util.List;
import org.junit.jupiter.api.Test;

class DigTest extends UdpLab {
    /** Answers with an address that ends in the length of the name. */
    private static final class Answerer extends SimpleChannelInboundHandler<DatagramDnsQuery> {
        @Override
        protected void channelRead0(ChannelHandlerContext ctx, DatagramDnsQuery query) {
            DnsRecord question = query.recordAt(DnsSection.QUESTION);
            byte[] address = {(byte) 192, 0, 2, (byte) question.name().length()};
            ctx.writeAndFlush(new DatagramDnsResponse(query.recipient(), query.sender(), query.id())
                    .addRecord(DnsSection.QUESTION, new DefaultDnsQuestion(question.name(), question.type()))
                    .addRecord(
                            DnsSection.ANSWER,
                            new DefaultDnsRawRecord(
                                    question.name(), DnsRecordType.A, 60, Unpooled.wrappedBuffer(address))));
        }
    }

    @Test
    void nettysDnsCodecAnswersDig() throws Exception {
        Host peer = peerHost();
        PacketMmapUdpChannel server = ready(udp(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel channel) {
                        channel.pipeline()
                                .addLast(
                                        new DatagramDnsQueryDecoder(),
                                        new DatagramDnsResponseEncoder(),
                                        new Answerer());
                    }
                })
                .bind(port));

        for (String address : List.of(v4(1), v6(1))) {
            assertThat(peer.run("dig -r +short +tries=1 +time=30 -p " + port + " @" + address + " ring.test A"))
                    .isEqualTo("192.0.2.10\n");
        }
        assertThat(server.statistics().received()).isEqualTo(2);
    }
}
