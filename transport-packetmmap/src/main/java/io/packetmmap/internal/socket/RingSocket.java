package io.packetmmap.internal.socket;

import io.packetmmap.filter.PacketFilter;
import io.packetmmap.internal.bpf.Condition;
import io.packetmmap.internal.bpf.Filter;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.ring.TxRing;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * A channel's packet socket, or two, and the rings. It receives nothing until {@link #bind}. Its methods are for any thread, and
 * do nothing to the socket once it is closed.
 */
public final class RingSocket implements AutoCloseable {
    private enum State {
        OPEN,
        BOUND,
        CLOSED
    }

    public final SocketPlan plan;
    public final SocketCounters counters = new SocketCounters();

    /** The descriptor that receives, and that has the filter and the memberships. */
    public final PacketSocket receiver;

    /** The descriptor that sends and has the TX time stamps: of a second socket, or of the same; see the plan. */
    public final PacketSocket sender;

    public final @Nullable RxRing rx;
    public final @Nullable TxRing tx;

    /** The one option of writing that may change after the bind. */
    public volatile int writeTimeoutMillis;

    private volatile @Nullable Predicate<FrameBuf> readerFilter;
    private volatile long dropped;

    /** Orders changes of the filter. Compiling may be slow, so it does not hold the socket's lock. */
    private final Object filterLock = new Object();

    /** Keeps the descriptor open during a renewal, which is too slow for the socket's lock. */
    private final Object renewalLock = new Object();

    private volatile SocketFilter filter;

    /** libpcap opens the interface by its name, which may have changed since the bind. */
    private volatile String linkName;

    // Guarded by this.
    private final Memberships memberships;
    private long storedByKernel;
    private long droppedByKernel;
    private State state = State.OPEN;
    private @Nullable Runnable leaveFanout;

    RingSocket(SocketPlan plan, PacketSocket receiver, PacketSocket sender, @Nullable RxRing rx, @Nullable TxRing tx) {
        this.plan = plan;
        this.receiver = receiver;
        this.sender = sender;
        this.rx = rx;
        this.tx = tx;
        linkName = plan.link().name();
        memberships = new Memberships(plan, receiver);
        filter = new SocketFilter(plan, Condition.ALWAYS, null, List.of(), false);
    }

    /** Binds, joins the fanout group, and lets frames in. This does not block. */
    public void bind() throws IOException {
        synchronized (filterLock) {
            // Compiled first, so the time in which a new member of a group drops its share is short.
            SocketFilter.Compiled compiled = filter.compile(linkName);
            synchronized (this) {
                if (!plan.isPaired()) {
                    receiver.bind(plan.link().index(), plan.protocol());
                }
                FanoutGroups fanout = plan.receiving().fanout();
                if (fanout != null) {
                    leaveFanout = fanout.join(receiver, plan);
                }
                state = State.BOUND;
                attach(compiled);
            }
        }
    }

    public void setFilter(PacketFilter user) throws IOException {
        changeFilter(old -> old.withUser(Filter.Access.open(user)));
    }

    /** Lets only one peer's frames in, or with null everybody's. */
    public void connect(@Nullable PacketAddress peer) throws IOException {
        changeFilter(old -> old.withPeer(peer));
        synchronized (this) {
            if (state != State.CLOSED) {
                memberships.connect(peer);
            }
        }
    }

    private void changeFilter(UnaryOperator<SocketFilter> change) throws IOException {
        synchronized (filterLock) {
            SocketFilter changed = change.apply(filter);
            attach(changed.compile(linkName));
            filter = changed;
        }
    }

    private synchronized void attach(SocketFilter.Compiled compiled) throws IOException {
        if (state == State.BOUND) {
            // It stays on from then, since frames that an eBPF program let in may still be in the ring.
            if (compiled.needsJava() || readerFilter != null) {
                readerFilter = compiled.inJava();
            }
            compiled.inKernel().attachTo(receiver);
        }
    }

    /** Returns the test that the kernel's filter leaves to the reader, if any. */
    public @Nullable Predicate<FrameBuf> readerFilter() {
        return readerFilter;
    }

    public void setMembership(Membership membership, boolean member) throws IOException {
        synchronized (filterLock) {
            changeMembership(membership, member);
            if (membership.type() == Linux.PACKET_MR_UNICAST) {
                changeFilter(old -> old.withExtraAddresses(extraAddresses()));
            }
        }
    }

    private synchronized List<MacAddress> extraAddresses() {
        return memberships.unicastAddresses();
    }

    private synchronized void changeMembership(Membership membership, boolean member) throws IOException {
        if (state != State.CLOSED) {
            memberships.set(membership, member);
        }
    }

    /** Keeps the frames for the channel's address coming, whatever the interface's address and features are now. */
    public synchronized void follow(LinkInfo link) throws IOException {
        linkName = link.name();
        if (state != State.CLOSED) {
            memberships.follow(link);
        }
    }

    public void setOption(String option, int level, int name, byte[] value) throws IOException {
        synchronized (filterLock) {
            setOnSockets(option, level, name, value);
            if (plan.isPaired() && level == Linux.SOL_PACKET && name == Linux.PACKET_IGNORE_OUTGOING) {
                // A fanout group pays no heed to this option of its members.
                changeFilter(old -> old.withoutOutgoing(value[0] != 0));
            }
        }
    }

    /** The receiver gets every option, so that all can be read back from it. */
    private synchronized void setOnSockets(String option, int level, int name, byte[] value) throws IOException {
        if (state == State.CLOSED) {
            return;
        }
        if (plan.isPaired() && level == Linux.SOL_PACKET && name == Linux.PACKET_FANOUT) {
            throw new IOException("the channel owns it. Use the option FANOUT");
        }
        receiver.set(option, level, name, value);
        boolean mayActOnSending = level == Linux.SOL_SOCKET || name == Linux.PACKET_QDISC_BYPASS;
        if (mayActOnSending && plan.sending().socket() != SocketPlan.SendingSocket.SHARED) {
            sender.set(option, level, name, value);
        }
    }

    /** Returns null once the socket is closed. */
    public synchronized @Nullable ByteBuffer getOption(String option, int level, int name, int length)
            throws IOException {
        // The kernel would write past the buffer for the first, and reset its count of drops for the second.
        if ((level == Linux.SOL_SOCKET && name == Linux.SO_GET_FILTER)
                || (level == Linux.SOL_PACKET && name == Linux.PACKET_STATISTICS)) {
            throw new IOException("the channel owns it. Use the option FILTER, or statistics()");
        }
        return state == State.CLOSED ? null : receiver.get(option, level, name, length);
    }

    /** Asks the kernel, whose own counter is 32 bits wide and resets when read. */
    public synchronized long collectDrops() {
        try {
            if (state != State.CLOSED) {
                PacketSocket.Counts fresh = receiver.takeCounts();
                storedByKernel += fresh.stored();
                droppedByKernel += fresh.dropped();
                countDrops(fresh.dropped());
            }
        } catch (IOException notNow) {
            // The kernel keeps its count for the next call.
        }
        return dropped;
    }

    /** Returns the kernel's totals, which lack the frames of {@link #countDrops}. */
    public synchronized PacketSocket.Counts collectKernelCounts() {
        collectDrops();
        return new PacketSocket.Counts(storedByKernel, droppedByKernel);
    }

    /** Adds frames that were lost behind the kernel's back. */
    public synchronized void countDrops(long frames) {
        long total = dropped + frames;
        dropped = total;
    }

    /** Returns the drops as of the last {@link #collectDrops}. */
    public long knownDrops() {
        return dropped;
    }

    /**
     * Has the kernel replace the RX ring, which has been vacated. This blocks.
     *
     * @param storedWhenEmpty the kernel's total when the ring was last seen empty. Nobody will read the frames since.
     */
    public void renewRxRing(long storedWhenEmpty) throws IOException {
        synchronized (renewalLock) {
            if (!receiver.isOpen()) {
                return;
            }
            try (GapCounter gap = GapCounter.start(plan, filter, linkName)) {
                PacketSocket.Counts before = collectKernelCounts();
                countDrops(before.stored() - storedWhenEmpty);
                RingMaker.renewRx(plan, receiver);
                long alreadyCounted = collectKernelCounts().dropped() - before.dropped();
                countDrops(Math.max(0, gap.frames() - alreadyCounted));
            }
        }
    }

    /** Ends the kernel's socket, which lives as long as a mapping of it does. This blocks. */
    @Override
    public void close() throws IOException {
        synchronized (this) {
            collectDrops();
            state = State.CLOSED;
            if (leaveFanout != null) {
                leaveFanout.run();
                leaveFanout = null;
            }
        }
        synchronized (renewalLock) {
            closeAll(rx, tx, sender, receiver);
        }
    }

    @SuppressWarnings("try")
    static void closeAll(
            @Nullable RxRing rx, @Nullable TxRing tx, @Nullable PacketSocket sender, @Nullable PacketSocket receiver)
            throws IOException {
        // Last to first, and each whatever has become of the others.
        try (receiver;
                sender;
                tx;
                rx) {}
    }
}
