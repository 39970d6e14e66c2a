package io.packetmmap.examples;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.codec.ArpDecoder;
import io.packetmmap.codec.ArpPacket;
import io.packetmmap.codec.EthernetCodec;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.util.Objects;

/** Answers ARP requests for one address. It goes behind an {@link EthernetCodec} and an {@link ArpDecoder}. */
public final class ArpResponder extends SimpleChannelInboundHandler<ArpPacket> {
    private final Inet4Address address;
    private final MacAddress mac;

    private ArpResponder(Inet4Address address, MacAddress mac) {
        this.address = address;
        this.mac = mac;
    }

    public static ChannelHandler pipeline(Inet4Address address, MacAddress mac) {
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

    /** Usage: {@code ArpResponder IF IPV4}. */
    public static void main(String[] args) throws Exception {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
        try {
            Inet4Address address = (Inet4Address) InetAddress.getByName(args[1]);
            MacAddress mac =
                    Objects.requireNonNull(LinkInterface.byName(args[0]).mac(), "not Ethernet");
            new Bootstrap()
                    .group(group)
                    .channel(PacketMmapChannel.class)
                    .handler(pipeline(address, mac))
                    .bind(PacketAddress.of(args[0], EtherType.ARP))
                    .sync()
                    .channel()
                    .closeFuture()
                    .sync();
        } finally {
            group.shutdownGracefully();
        }
    }
}
