package io.packetmmap.examples;

import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.util.NetUtil;
import io.netty.util.concurrent.Future;
import io.packetmmap.codec.ChecksumVerdict;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.IpDecoder;
import io.packetmmap.codec.IpPacket;
import io.packetmmap.codec.IpProtocol;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Gets a lease, which a socket cannot do on an interface that has no address. It goes behind an {@link IpDecoder}. */
final class DhcpClient extends SimpleChannelInboundHandler<IpPacket> {
    static final int RETRY_SECONDS = 4;

    private static final int SERVER_PORT = 67;
    private static final int CLIENT_PORT = 68;
    private static final int REQUESTS_FOR_AN_OFFER = 3;

    final CompletableFuture<DhcpMessage> lease = new CompletableFuture<>();

    private final MacAddress mac;
    private final int transaction;
    private final PacketBuilder builder;
    private @Nullable DhcpMessage offer;
    private int requests;

    DhcpClient(MacAddress mac, int transaction) {
        this.mac = mac;
        this.transaction = transaction;
        builder = new PacketBuilder()
                .ethernet(new EthernetHeader(MacAddress.BROADCAST, mac, EtherType.IPV4))
                .ip(
                        NetUtil.createInetAddressFromIpAddressString("0.0.0.0"),
                        NetUtil.createInetAddressFromIpAddressString("255.255.255.255"))
                .udp(CLIENT_PORT, SERVER_PORT);
    }

    @Override
    public void channelActive(ChannelHandlerContext ctx) {
        Future<?> retries = ctx.executor().scheduleAtFixedRate(() -> send(ctx), 0, RETRY_SECONDS, TimeUnit.SECONDS);
        lease.thenRun(() -> retries.cancel(false));
        ctx.channel().closeFuture().addListener(closed -> retries.cancel(false));
        ctx.fireChannelActive();
    }

    private void send(ChannelHandlerContext ctx) {
        if (offer != null && ++requests > REQUESTS_FOR_AN_OFFER) {
            offer = null;
        }
        ctx.writeAndFlush(builder.write(ctx.alloc().buffer(), DhcpMessage.request(transaction, mac, offer)));
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, IpPacket packet) {
        PacketHeaders headers = packet.headers();
        boolean forClient = headers.protocol() == IpProtocol.UDP
                && headers.destinationPort() == CLIENT_PORT
                && !headers.isFragment()
                && headers.verifyTransportChecksum() != ChecksumVerdict.BAD;
        DhcpMessage answer = forClient ? DhcpMessage.answer(packet.payload(), transaction, mac) : null;
        if (answer == null) {
            return;
        }
        if (offer == null && answer.type() == DhcpMessage.OFFER) {
            offer = answer;
            requests = 0;
            send(ctx);
        } else if (offer != null && answer.isFromServerOf(offer)) {
            if (answer.type() == DhcpMessage.ACK) {
                lease.complete(answer);
            } else if (answer.type() == DhcpMessage.NAK) {
                offer = null;
            }
        }
    }
}
