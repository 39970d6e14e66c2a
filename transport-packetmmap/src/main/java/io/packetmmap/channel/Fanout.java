package io.packetmmap.channel;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelFuture;
import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.group.ChannelGroup;
import io.netty.channel.group.DefaultChannelGroup;
import io.netty.util.concurrent.EventExecutor;
import io.netty.util.concurrent.Future;
import io.netty.util.concurrent.GlobalEventExecutor;
import io.netty.util.concurrent.Promise;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.internal.bpf.Filter;
import io.packetmmap.internal.bpf.InnerHash;
import io.packetmmap.internal.bpf.Program;
import io.packetmmap.internal.socket.FanoutGroups;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.link.PacketAddress;
import java.util.Iterator;
import org.jspecify.annotations.Nullable;

/**
 * A way to share one address's frames among several channels, so that each frame goes to just one. Thread-safe.
 *
 * <p>Channels that are given the <em>same instance</em> form a group, under an id that the kernel picks. Use {@link
 * #bind} to make one channel for each event loop, or set {@link PacketMmapChannelOption#FANOUT} on each. A closed
 * member's share goes to the others.
 *
 * <pre>{@code
 * ChannelGroup members = Fanout.hash().bind(bootstrap, PacketAddress.of("eth0")).sync().getNow();
 * }</pre>
 *
 * <p>A group has room for 4,096 members; for 256 on some kernels before 5.11, or if another program has made it. A new
 * member reads nothing until it has joined, so no frame comes twice. The frames that fall to it in the few
 * microseconds between the join and the switch of its filter are dropped, and not counted.
 */
public final class Fanout {
    static {
        FanoutGroups.Access.provide(fanout -> ((Fanout) fanout).groups);
    }

    private final FanoutGroups.Settings settings;
    private final FanoutGroups groups;

    private Fanout(int mode, int flags, int id, @Nullable Filter program) {
        settings = new FanoutGroups.Settings(mode, flags, id, program);
        groups = new FanoutGroups(settings);
    }

    private static Fanout of(int mode) {
        return new Fanout(mode, 0, FanoutGroups.UNIQUE_ID, null);
    }

    /**
     * Shares by the hash of the flow: both directions of an IP flow stay on one channel. For the flows inside tunnels,
     * use {@link #innerHash()}.
     */
    public static Fanout hash() {
        return of(Linux.PACKET_FANOUT_HASH);
    }

    /**
     * Shares by the flow that {@code PacketHeaders.decodeInnermost()} finds. Both directions of it stay on one channel,
     * whether each comes plain or in IP in IP, GRE, ERSPAN, VXLAN, Geneve or GTP-U. It needs no privilege beyond the
     * channel's. Frames without IP all go to one channel.
     *
     * <p>The fragments of a packet stay together. As with {@link #hash()}, they go by their addresses alone, since most
     * have no ports, and so may miss the channel of their flow. {@link #withDefrag()} mends that if the outermost header
     * is the fragmented one, and is IPv4.
     *
     * <p>It follows 4 tunnels inside each other, and in each layer 4 tags, 8 MPLS labels, and 6 extension headers of
     * IPv6 or GTP. Where there are more, it goes by the last IP header that it has reached. An outgoing frame must start
     * with an Ethernet or an IP header.
     */
    public static Fanout innerHash() {
        return innerHash(new int[0]);
    }

    /**
     * Like {@link #innerHash()}, and also takes UDP to these ports for VXLAN, as {@code PacketHeaders.addVxlanPort} does.
     *
     * @throws IllegalArgumentException if a port is not from 1 to 65535, or there are more than 64
     */
    public static Fanout innerHash(int... vxlanPorts) {
        return new Fanout(Linux.PACKET_FANOUT_CBPF, 0, FanoutGroups.UNIQUE_ID, InnerHash.program(vxlanPorts));
    }

    /**
     * Gives a frame to each channel in turn.
     *
     * <p>The kernel picks the member before it runs that member's filter, so a frame of another EtherType takes a turn
     * too. Frames of a direction that the channels do not read take none. That needs the right to load eBPF with
     * {@code Direction.OUT}, and with {@code Direction.IN} before Linux 6.2; without it the group shares by chance.
     * With {@code withId} those frames do take turns, unless you add {@code withIgnoreOutgoing()}.
     */
    public static Fanout roundRobin() {
        return of(Linux.PACKET_FANOUT_LB);
    }

    /** Shares by the CPU on which the frame arrived. */
    public static Fanout cpu() {
        return of(Linux.PACKET_FANOUT_CPU);
    }

    /** Fills one channel's ring, then moves on to the next. */
    public static Fanout rollover() {
        return of(Linux.PACKET_FANOUT_ROLLOVER);
    }

    /** Picks a channel at random. */
    public static Fanout random() {
        return of(Linux.PACKET_FANOUT_RND);
    }

    /** Shares by the device's queue on which the frame arrived. */
    public static Fanout queue() {
        return of(Linux.PACKET_FANOUT_QM);
    }

    /**
     * Shares by what a program returns, modulo the number of channels. For a received frame the program's offset 0 is
     * the network header.
     *
     * @param program from {@link PacketFilter#listing} or {@code PacketFilter.ebpf}
     */
    public static Fanout program(PacketFilter program) {
        Filter source = Filter.Access.open(program);
        if (!(source instanceof Program || source instanceof Filter.Ebpf)) {
            throw new IllegalArgumentException(
                    program + " answers only yes or no. A fanout program comes from PacketFilter.listing() or ebpf()");
        }
        int mode = source instanceof Program ? Linux.PACKET_FANOUT_CBPF : Linux.PACKET_FANOUT_EBPF;
        return new Fanout(mode, 0, FanoutGroups.UNIQUE_ID, source);
    }

    /** Returns a fanout that reassembles IPv4 fragments first, so that they go with their flow. */
    public Fanout withDefrag() {
        return with(Linux.PACKET_FANOUT_FLAG_DEFRAG);
    }

    /** Returns a fanout that picks another channel when the chosen one's ring is nearly full. */
    public Fanout withRollover() {
        return with(settings.mode() == Linux.PACKET_FANOUT_ROLLOVER ? 0 : Linux.PACKET_FANOUT_FLAG_ROLLOVER);
    }

    /** Returns a fanout that does not see the frames that this machine sends. */
    public Fanout withIgnoreOutgoing() {
        return with(Linux.PACKET_FANOUT_FLAG_IGNORE_OUTGOING);
    }

    /** Returns a fanout with a fixed id, from 0 to 65535, which other processes in the network namespace can join. */
    public Fanout withId(int id) {
        if (id < 0 || id > 0xffff) {
            throw new IllegalArgumentException("fanout id: " + id + " (expected: 0 to 65535)");
        }
        return new Fanout(settings.mode(), settings.flags(), id, settings.program());
    }

    private Fanout with(int flag) {
        return new Fanout(settings.mode(), settings.flags() | flag, settings.id(), settings.program());
    }

    /**
     * Binds one channel on each event loop of a bootstrap's group, in the group's order. The bootstrap's handler must be
     * sharable, as a {@code ChannelInitializer} is. Closing the result closes them all; if one bind fails, none stays.
     */
    public Future<ChannelGroup> bind(Bootstrap bootstrap, PacketAddress address) {
        EventLoopGroup loops = bootstrap.validate().config().group();
        Promise<ChannelGroup> result = GlobalEventExecutor.INSTANCE.newPromise();
        result.setUncancellable();
        bindNext(
                bootstrap.clone(),
                address,
                loops.iterator(),
                new DefaultChannelGroup(GlobalEventExecutor.INSTANCE),
                result);
        return result;
    }

    private void bindNext(
            Bootstrap bootstrap,
            PacketAddress address,
            Iterator<EventExecutor> loops,
            ChannelGroup bound,
            Promise<ChannelGroup> result) {
        if (!loops.hasNext()) {
            result.setSuccess(bound);
            return;
        }
        ChannelFuture binding = bootstrap
                .clone((EventLoop) loops.next())
                .option(PacketMmapChannelOption.FANOUT, this)
                .bind(address);
        binding.addListener(done -> {
            if (done.isSuccess()) {
                bound.add(binding.channel());
                bindNext(bootstrap, address, loops, bound, result);
            } else {
                bound.close().addListener(closed -> result.setFailure(done.cause()));
            }
        });
    }

    @Override
    public String toString() {
        return "Fanout[mode " + settings.mode() + ", flags 0x" + Integer.toHexString(settings.flags())
                + (settings.id() == FanoutGroups.UNIQUE_ID ? "]" : ", id " + settings.id() + "]");
    }
}
