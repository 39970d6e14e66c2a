package io.packetmmap.testsuite.lab;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.internal.sys.Native;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** A test with a veth pair and an event loop of its own. All that it makes through these methods is cleaned up. */
public abstract class LabTest {
    /** The size of a page, of which a ring's block size is a multiple. */
    protected static final int PAGE = Native.pageSize();

    private final Deque<AutoCloseable> resources = new ArrayDeque<>();
    private final List<EventLoopGroup> groups = new ArrayList<>();

    @TempDir
    protected Path directory;

    protected Veth veth;
    protected EventLoopGroup group;
    protected final Inbox inbox = new Inbox();

    protected Loop loop() {
        return Loop.OURS;
    }

    @BeforeEach
    final void openLab() throws Exception {
        veth = newVeth(1500);
        group = newGroup(1);
    }

    @AfterEach
    final void closeLab() throws Exception {
        groups.forEach(each -> each.shutdownGracefully(0, 10, TimeUnit.SECONDS));
        for (EventLoopGroup each : groups) {
            each.terminationFuture().sync();
        }
        while (!resources.isEmpty()) {
            resources.pop().close();
        }
        assertThat(inbox.errors).as("exceptions that no test expected").isEmpty();
        await("all rings to be unmapped", () -> Probe.ringMappings().isEmpty());
    }

    protected final <T extends AutoCloseable> T closing(T resource) {
        resources.push(resource);
        return resource;
    }

    protected final EventLoopGroup newGroup(int threads) {
        return own(loop().newGroup(threads));
    }

    protected final EventLoopGroup own(EventLoopGroup made) {
        groups.add(made);
        return made;
    }

    /** The links go with the namespace. Each has a name of its own, and deleting one is slow. */
    protected final Veth newVeth(int mtu) throws Exception {
        return Veth.create(mtu);
    }

    protected final Host newHost() throws Exception {
        return closing(new Host());
    }

    protected final Child start(List<String> command) throws IOException {
        return closing(new Child(command));
    }

    protected final Tcpdump tcpdump(String link, String expression) throws Exception {
        return new Tcpdump(start(Tcpdump.command(link, expression)).awaitListening());
    }

    protected final void tcpreplay(String link, List<byte[]> frames) throws Exception {
        Shell.run(
                "tcpreplay -q --topspeed -i " + link + " " + Pcaps.write(directory.resolve("replay.pcap"), frames, 0));
    }

    protected final Bootstrap bootstrap(ChannelHandler handler) {
        return new Bootstrap().group(group).channel(PacketMmapChannel.class).handler(handler);
    }

    protected final Bootstrap bootstrap(ChannelHandler handler, RingVersion version) {
        return bootstrap(handler).option(RING_VERSION, version).option(BLOCK_TIMEOUT_MILLIS, 1);
    }

    /** Returns once the channel has had its {@code channelActive}. */
    protected static <T extends Channel> T bind(Bootstrap bootstrap, PacketAddress address, Class<T> type)
            throws InterruptedException {
        Channel channel = bootstrap.bind(address).sync().channel();
        drain(channel);
        return type.cast(channel);
    }

    protected static PacketMmapChannel bind(Bootstrap bootstrap, PacketAddress address) throws InterruptedException {
        return bind(bootstrap, address, PacketMmapChannel.class);
    }

    /** Waits for the tasks that the channel's loop has now. */
    protected static void drain(Channel channel) throws InterruptedException {
        channel.eventLoop().submit(() -> {}).sync();
    }

    protected static <T> T onLoop(Channel channel, Callable<T> work) throws Exception {
        return channel.eventLoop().submit(work).get();
    }

    /** Binds a channel that only sends, on a loop of its own. */
    protected final PacketMmapChannel sender(String link) throws InterruptedException {
        Bootstrap bootstrap = new Bootstrap()
                .group(newGroup(1))
                .channel(PacketMmapChannel.class)
                .option(RX_RING_BYTES, 0L)
                .handler(new ChannelInboundHandlerAdapter());
        return bind(bootstrap, PacketAddress.of(link));
    }

    protected final PacketMmapChannel sender() throws InterruptedException {
        return sender(veth.a());
    }

    /**
     * Returns the frames as they leave the veth's qdisc. Either core may run that, and each has its own queue to the peer,
     * so there one frame can overtake another.
     */
    protected final Inbox leavingFrames() throws InterruptedException {
        Inbox leaving = new Inbox();
        bind(bootstrap(leaving).clone(newGroup(1)).option(DIRECTION, Direction.OUT), veth.sending());
        return leaving;
    }

    /** Returns a ring with 64 slots, or on V3 with 32 blocks. A block of 4 KiB holds three frames of 1,000 bytes. */
    protected static RingGeometry smallRing() {
        return RingGeometry.of(PAGE, 32, PAGE / 2);
    }
}
