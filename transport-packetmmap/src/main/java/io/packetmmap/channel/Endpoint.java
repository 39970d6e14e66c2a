package io.packetmmap.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.ALL_MULTICAST;
import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_GEOMETRY;

import io.netty.channel.unix.FileDescriptor;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.filter.bpf.Assembler;
import io.packetmmap.filter.bpf.Condition;
import io.packetmmap.filter.bpf.Filter;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.ring.RxRing;
import io.packetmmap.ring.TxRing;
import io.packetmmap.sys.Linux;
import io.packetmmap.sys.PacketSocket;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** A bound socket and its rings. Its methods are for any thread, and do nothing to the socket once it is closed. */
final class Endpoint {
    final PacketSocket socket;

    /** Whether someone else opened the socket, perhaps in another network namespace. */
    final boolean adopted;

    final SocketPlan plan;
    final @Nullable RxRing rx;
    final @Nullable TxRing tx;

    // Written by the event loop alone.
    final AtomicLong received = new AtomicLong();
    final AtomicLong truncated = new AtomicLong();
    final AtomicLong sent = new AtomicLong();
    final AtomicLong failed = new AtomicLong();

    /** What the kernel's filter leaves to the reader. */
    volatile @Nullable Predicate<FrameBuf> readerFilter;

    private final @Nullable Fanout fanout;

    /** Orders changes of the filter. Compiling may be slow, so it does not hold the socket's lock. */
    private final Object filterLock = new Object();

    /** Null until the socket is started. */
    private @Nullable PacketFilter filter;

    private @Nullable PacketAddress peer;

    // Guarded by this.
    private final Set<Membership> memberships = new HashSet<>();
    private @Nullable Runnable leaveFanout;
    private volatile long dropped;
    private boolean closed;

    Endpoint(
            PacketSocket socket,
            boolean adopted,
            SocketPlan plan,
            @Nullable RxRing rx,
            @Nullable TxRing tx,
            @Nullable Fanout fanout) {
        this.socket = socket;
        this.adopted = adopted;
        this.plan = plan;
        this.rx = rx;
        this.tx = tx;
        this.fanout = fanout;
    }

    /** Adds to a counter that has one writer, without the cost of an atomic addition. */
    static void count(AtomicLong counter, long amount) {
        counter.setRelease(counter.getPlain() + amount);
    }

    /** Binds, and lets frames in. */
    void start(PacketFilter first) throws IOException {
        MacAddress own = plan.address.mac();
        if (own != null && !own.equals(plan.link.mac()) && !plan.isAny()) {
            socket.setMembership(true, plan.link.index(), Linux.PACKET_MR_UNICAST, own);
        }
        socket.bind(plan.link.index(), plan.hook());
        setFilter(first, null, () -> {
            // Compiled by now, so the time in which a new member drops its share is short.
            if (fanout != null) {
                leaveFanout = fanout.join(socket, plan);
            }
        });
    }

    void connect(@Nullable PacketAddress to) throws IOException {
        synchronized (filterLock) {
            setFilter(Objects.requireNonNull(filter), to, () -> {});
        }
    }

    private void setFilter(PacketFilter newFilter, @Nullable PacketAddress newPeer, Step beforeAttaching)
            throws IOException {
        synchronized (filterLock) {
            Admission admission = Admission.of(plan, newPeer, extraAddresses());
            Filter source = Filter.Access.open(newFilter);
            byte[] code = source instanceof Condition condition
                    ? Assembler.compile(
                            admission.inKernel().and(condition), plan.linkType, plan.link.name(), plan.snapLength)
                    : null;
            synchronized (this) {
                if (closed) {
                    return;
                }
                beforeAttaching.run();
                // It stays on from then, since frames that an eBPF program let in may still be in the ring.
                if (code == null || newPeer != null || readerFilter != null) {
                    readerFilter = admission.inJava();
                }
                if (code == null) {
                    attach(socket, (Filter.Ebpf) source, "SO_ATTACH_BPF", Linux.SOL_SOCKET, Linux.SO_ATTACH_BPF);
                } else {
                    socket.setProgram("SO_ATTACH_FILTER", Linux.SOL_SOCKET, Linux.SO_ATTACH_FILTER, code);
                }
            }
            filter = newFilter;
            peer = newPeer;
        }
    }

    static void attach(PacketSocket socket, Filter.Ebpf program, String option, int level, int name)
            throws IOException {
        FileDescriptor fd = program.open();
        try {
            socket.setInt(option, level, name, fd.intValue());
        } finally {
            fd.close();
        }
    }

    /** Applies an option, if it is one that acts on a bound socket. */
    void apply(OptionSpec spec, Object value) throws IOException {
        if (spec.option().equals(FILTER)) {
            synchronized (filterLock) {
                setFilter((PacketFilter) value, peer, () -> {});
            }
        } else if (spec.option().equals(PROMISCUOUS)) {
            setMembership(new Membership(Linux.PACKET_MR_PROMISC, null), (Boolean) value);
        } else if (spec.option().equals(ALL_MULTICAST)) {
            setMembership(new Membership(Linux.PACKET_MR_ALLMULTI, null), (Boolean) value);
        } else if (spec.isSocketOption()) {
            synchronized (this) {
                if (!closed) {
                    SocketOptions.set(socket, spec, value);
                }
            }
        }
    }

    /** Returns the value in use, or null if that is simply the one that was set. */
    @Nullable
    Object read(OptionSpec spec) throws IOException {
        if (spec.option().equals(RX_RING_GEOMETRY)) {
            return plan.rx;
        } else if (spec.option().equals(TX_RING_GEOMETRY)) {
            return plan.tx;
        } else if (spec.option().equals(DIRECTION)) {
            return plan.direction;
        } else if (spec.option().equals(COOKED)) {
            return plan.cooked;
        } else if (!spec.isSocketOption()) {
            return null;
        }
        synchronized (this) {
            return closed ? null : SocketOptions.get(socket, spec);
        }
    }

    void setMembership(Membership membership, boolean member) throws IOException {
        synchronized (filterLock) {
            changeMembership(membership, member);
            if (membership.type() == Linux.PACKET_MR_UNICAST && filter != null) {
                setFilter(filter, peer, () -> {});
            }
        }
    }

    private synchronized List<MacAddress> extraAddresses() {
        return memberships.stream()
                .filter(each -> each.type() == Linux.PACKET_MR_UNICAST)
                .map(each -> Objects.requireNonNull(each.mac()))
                .toList();
    }

    /** The kernel counts how often a socket has joined, so it is told of changes only. */
    private synchronized void changeMembership(Membership membership, boolean member) throws IOException {
        if (closed || memberships.contains(membership) == member) {
            return;
        }
        if (plan.isAny()) {
            throw new IOException("promiscuous mode and memberships need one interface, not \"any\"");
        }
        socket.setMembership(member, plan.link.index(), membership.type(), membership.mac());
        if (member) {
            memberships.add(membership);
        } else {
            memberships.remove(membership);
        }
    }

    /** Asks the kernel, whose own counter is 32 bits wide and resets when read. */
    synchronized long collectDrops() {
        try {
            long total = dropped + (closed ? 0 : socket.takeDrops());
            dropped = total;
            return total;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    long knownDrops() {
        return dropped;
    }

    PacketMmapStatistics statistics() {
        return new PacketMmapStatistics(
                received.get(),
                collectDrops(),
                truncated.get(),
                sent.get(),
                failed.get(),
                rx == null ? 0 : rx.heldFrames(),
                rx == null ? 0 : rx.copiedFrames(),
                rx == null ? 0 : rx.occupancy(),
                tx == null ? 0 : tx.occupancy());
    }

    /** Ends the kernel's socket, which lives as long as a mapping of it does. This blocks. */
    void close() throws IOException {
        synchronized (this) {
            collectDrops();
            closed = true;
            if (leaveFanout != null) {
                leaveFanout.run();
                leaveFanout = null;
            }
        }
        try {
            if (rx != null) {
                rx.dispose();
            }
            if (tx != null) {
                tx.dispose();
            }
        } finally {
            socket.close();
        }
    }

    private interface Step {
        void run() throws IOException;
    }
}
