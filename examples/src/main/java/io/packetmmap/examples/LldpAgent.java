package io.packetmmap.examples;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.util.concurrent.Future;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.codec.EthernetCodec;
import io.packetmmap.codec.LldpDecoder;
import io.packetmmap.codec.LldpId;
import io.packetmmap.codec.LldpPacket;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.Printable;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Announces one port, and reports its neighbours as they come, change and go. */
public final class LldpAgent extends SimpleChannelInboundHandler<LldpPacket> {
    static final int INTERVAL_SECONDS = 30;

    private static final int MAX_NEIGHBOURS = 256;

    private record Neighbour(String description, Future<?> expiry) {}

    private final MacAddress chassis;
    private final MacAddress mac;
    private final String port;
    private final String systemName;
    private final Consumer<String> report;
    private final Map<List<LldpId>, Neighbour> neighbours = new HashMap<>();
    private @Nullable Future<?> announcements;

    public LldpAgent(MacAddress mac, String port, String systemName, Consumer<String> report) {
        this(mac, mac, port, systemName, report);
    }

    public LldpAgent(MacAddress chassis, MacAddress mac, String port, String systemName, Consumer<String> report) {
        this.chassis = chassis;
        this.mac = mac;
        this.port = port;
        this.systemName = systemName;
        this.report = report;
    }

    /** Opens the port's channel, with this agent in its pipeline. */
    public ChannelFuture bind(Bootstrap bootstrap) {
        return bootstrap
                .handler(new ChannelInitializer<PacketMmapChannel>() {
                    @Override
                    protected void initChannel(PacketMmapChannel channel) {
                        channel.joinGroup(LldpPacket.NEAREST_BRIDGE);
                        channel.pipeline().addLast(new EthernetCodec(), new LldpDecoder(), LldpAgent.this);
                    }
                })
                .bind(PacketAddress.of(port, EtherType.LLDP));
    }

    @Override
    public void channelActive(ChannelHandlerContext ctx) {
        announcements = ctx.executor().scheduleAtFixedRate(() -> announce(ctx), 0, INTERVAL_SECONDS, TimeUnit.SECONDS);
        ctx.fireChannelActive();
    }

    private void announce(ChannelHandlerContext ctx) {
        ctx.writeAndFlush(announcement(4 * INTERVAL_SECONDS));
    }

    /** A time to live of 0 says goodbye. */
    public LldpPacket announcement(int timeToLiveSeconds) {
        return LldpPacket.builder(LldpId.chassis(chassis), LldpId.port(port), timeToLiveSeconds)
                .systemName(systemName)
                .build(mac);
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, LldpPacket packet) {
        List<LldpId> id = List.of(packet.chassisId(), packet.portId());
        Neighbour known = neighbours.get(id);
        if (packet.timeToLiveSeconds() == 0 || (known == null && neighbours.size() == MAX_NEIGHBOURS)) {
            forget(id);
            return;
        }
        String name = Printable.escape(Objects.requireNonNullElse(packet.systemName(), "(no name)"));
        String description = name + ", chassis " + packet.chassisId() + ", port " + packet.portId();
        neighbours.put(
                id,
                new Neighbour(
                        description,
                        ctx.executor().schedule(() -> forget(id), packet.timeToLiveSeconds(), TimeUnit.SECONDS)));
        if (known == null) {
            // So that a newcomer need not wait for the next round.
            announce(ctx);
        } else {
            known.expiry.cancel(false);
        }
        if (known == null || !known.description.equals(description)) {
            report.accept("neighbour " + description);
        }
    }

    public void forgetAll() {
        List.copyOf(neighbours.keySet()).forEach(this::forget);
    }

    private void forget(List<LldpId> id) {
        Neighbour gone = neighbours.remove(id);
        if (gone != null) {
            gone.expiry.cancel(false);
            report.accept("gone " + gone.description);
        }
    }

    @Override
    public void channelInactive(ChannelHandlerContext ctx) {
        if (announcements != null) {
            announcements.cancel(false);
        }
        neighbours.values().forEach(neighbour -> neighbour.expiry.cancel(false));
        ctx.fireChannelInactive();
    }

    /** Usage: {@code LldpAgent IF NAME}. */
    public static void main(String[] args) throws Exception {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
        try {
            MacAddress mac =
                    Objects.requireNonNull(LinkInterface.byName(args[0]).mac(), "not Ethernet");
            new LldpAgent(mac, args[0], args[1], System.out::println)
                    .bind(new Bootstrap().group(group).channel(PacketMmapChannel.class))
                    .sync()
                    .channel()
                    .closeFuture()
                    .sync();
        } finally {
            group.shutdownGracefully();
        }
    }
}
