package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.MacAddress;
import java.net.Inet4Address;
import java.util.ArrayList;
import java.util.List;

/** A pipeline of all the codecs, with bytes on one side and messages on the other. */
final class Wire {
    static final MacAddress ALICE = MacAddress.parse("02:00:00:00:00:0a");
    static final MacAddress BOB = MacAddress.parse("02:00:00:00:00:0b");
    static final String ALICE_TO_BOB = "02000000000b 02000000000a ";

    static final String ARP_REQUEST =
            "ffffffffffff 02000000000a 0806 0001 0800 06 04 0001 02000000000a c0000201 000000000000 c0000202";
    static final String SNAP = ALICE_TO_BOB + "88a8 b064 8100 00c8 000a aaaa03 00000c 2000 cafe";
    static final String LLDP_START = "0180c200000e 02000000000a 88cc ";
    static final String LLDP_MANDATORY = LLDP_START + "0207 04 02000000000a 0405 05 65746830 0602 0078 ";
    static final String LLDP = LLDP_MANDATORY
            + "0802 7570 0a03 737731 0c02 6f73 0e04 0014 0004 100c 05 01 c0000201 02 00000007 00"
            + " fe06 0080c2 01 0064 1201 ff 0000";

    final List<MalformedFrameEvent> events = new ArrayList<>();
    final List<FrameDecoder> decoders =
            List.of(new EthernetCodec(), new LlcDecoder(), new ArpDecoder(), new LldpDecoder(), new IpDecoder());
    final EmbeddedChannel channel = new EmbeddedChannel(decoders.toArray(FrameDecoder[]::new));

    Wire() {
        channel.pipeline().addLast(new ChannelInboundHandlerAdapter() {
            @Override
            public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
                events.add((MalformedFrameEvent) event);
            }
        });
    }

    static byte[] hex(String text) {
        return ByteBufUtil.decodeHexDump(text.replace(" ", ""));
    }

    static Inet4Address ip(String text) {
        return (Inet4Address) Fields.inetAddress(Unpooled.wrappedBuffer(hex(text)), 0, 4);
    }

    /** Returns a buffer whose reader index is not 0, so that no decoder can rely on that. */
    static ByteBuf buffer(byte[] bytes) {
        return ByteBufAllocator.DEFAULT
                .buffer()
                .writeMedium(-1)
                .writeBytes(bytes)
                .skipBytes(3);
    }

    EthernetFrame decode(byte[] bytes) {
        channel.writeInbound(buffer(bytes));
        return channel.readInbound();
    }

    byte[] encode(EthernetFrame frame) {
        channel.writeOutbound(frame);
        ByteBuf bytes = channel.readOutbound();
        try {
            return ByteBufUtil.getBytes(bytes);
        } finally {
            bytes.release();
        }
    }
}
