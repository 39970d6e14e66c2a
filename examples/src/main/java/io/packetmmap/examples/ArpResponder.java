package io.packetmmap.examples;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.codec.ArpDecoder;
import io.packetmmap.codec.ArpPacket;
import io.packetmmap.codec.EthernetCodec;
import io.packetmmap.link.MacAddress;
import java.net.Inet4Address;

/** Answers ARP requests for one address. It goes behind an {@link EthernetCodec} and an {@link ArpDecoder}. */
final class ArpResponder extends SimpleChannelInboundHandler<ArpPacket> {
    private final Inet4Address address;
    private final MacAddress mac;

    private ArpResponder(Inet4Address address, MacAddress mac) {
        this.address = address;
        this.mac = mac;
    }

    static ChannelHandler pipeline(Inet4Address address, MacAddress mac) {
        return new ChannelInitializer<>() {
            @Override
            protected void initChannel(Channel channel) {
                channel.pipeline().addLast(new EthernetCodec(), new ArpDecoder(), new ArpResponder(address, mac));
            }
        };
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, ArpPacket arp) {
        // Under a flood, answers that cannot leave must not pile up.
        if (arp.operation() == ArpPacket.REQUEST
                && arp.targetIp().equals(address)
                && ctx.channel().isWritable()) {
            ctx.writeAndFlush(arp.reply(mac));
        }
    }
}
