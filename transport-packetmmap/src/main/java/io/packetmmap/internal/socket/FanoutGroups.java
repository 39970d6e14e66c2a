package io.packetmmap.internal.socket;

import io.netty.channel.unix.FileDescriptor;
import io.packetmmap.internal.bpf.Filter;
import io.packetmmap.internal.bpf.Instruction;
import io.packetmmap.internal.bpf.Program;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.Native;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The kernel's groups behind one {@code Fanout}: one for each address, for as long as it has members. Thread-safe. */
public final class FanoutGroups {
    public static final int UNIQUE_ID = -1;

    /** The kernel sets eight bytes aside for each. */
    private static final int MAX_MEMBERS = 4096;

    public record Settings(
            int mode, int flags, int id, @Nullable Filter program) {}

    /** The kernel has refused a member. */
    public static final class JoinException extends IOException {
        private static final long serialVersionUID = 1;

        JoinException(String message, IOException cause) {
            super(message, cause);
        }
    }

    /** The mode is that of the kernel's group, which may stand in for the one that was asked for. */
    private record Member(List<?> address, int id, int mode) {}

    private final Settings settings;
    private final List<Member> members = new ArrayList<>();

    public FanoutGroups(Settings settings) {
        this.settings = settings;
    }

    public int id() {
        return settings.id();
    }

    /** Returns whether the kernel keeps outgoing frames from the group, given whether its members would drop them. */
    public boolean ignoresOutgoing(boolean membersDropThem) {
        // Other processes that join by id would have to know of the flag.
        return (settings.flags() & Linux.PACKET_FANOUT_FLAG_IGNORE_OUTGOING) != 0
                || (membersDropThem && settings.id() == UNIQUE_ID && KernelVersion.isAtLeast(6, 2));
    }

    /** Returns whether the kernel passes over a member whose ring is nearly full. */
    public boolean rollsOver() {
        return settings.mode() == Linux.PACKET_FANOUT_ROLLOVER
                || (settings.flags() & Linux.PACKET_FANOUT_FLAG_ROLLOVER) != 0;
    }

    /** Returns what to run before the socket closes. */
    synchronized Runnable join(PacketSocket socket, SocketPlan plan) throws IOException {
        checkKernel();
        Member other = members.stream()
                .filter(each -> each.address.equals(addressOf(plan)))
                .findAny()
                .orElse(null);
        int mode = other != null ? other.mode : settings.mode();
        if (other == null && wouldWasteTurns(plan)) {
            mode = foundRoundRobin(socket, plan);
        } else {
            enter(socket, plan, other != null ? other.id : settings.id(), mode);
            attachProgram(socket);
        }
        int id = socket.getInt("PACKET_FANOUT", Linux.SOL_PACKET, Linux.PACKET_FANOUT) & 0xffff;
        Member member = new Member(addressOf(plan), id, mode);
        members.add(member);
        return () -> leave(member);
    }

    /** An interface may have several names, or get a new one. */
    private static List<?> addressOf(SocketPlan plan) {
        PacketAddress address = plan.address();
        return Arrays.asList(plan.link().index(), address.etherType(), address.vlanId(), address.mac());
    }

    private void checkKernel() throws IOException {
        if ((settings.flags() & Linux.PACKET_FANOUT_FLAG_IGNORE_OUTGOING) != 0) {
            KernelVersion.require("Fanout.withIgnoreOutgoing()", 6, 2);
        }
        if (settings.program() != null) {
            KernelVersion.require("Fanout.program()", 4, 3);
        }
        if (settings.id() == UNIQUE_ID) {
            KernelVersion.require("FANOUT without Fanout.withId()", 4, 12);
        }
    }

    /** Returns whether a round robin of our own would see frames of a direction that its members drop. */
    private boolean wouldWasteTurns(SocketPlan plan) {
        boolean seesUnwanted = !plan.receiving().incoming() || (plan.ignoresOutgoing() && !ignoresOutgoing(true));
        return settings.mode() == Linux.PACKET_FANOUT_LB
                && settings.id() == UNIQUE_ID
                && plan.receiving().keepsTags()
                && seesUnwanted;
    }

    /** Returns the mode. Without the right to load eBPF it is chance, which starves nobody either. */
    private int foundRoundRobin(PacketSocket socket, SocketPlan plan) throws IOException {
        FileDescriptor program = TurnTaker.load(!plan.receiving().incoming());
        if (program == null) {
            enter(socket, plan, UNIQUE_ID, Linux.PACKET_FANOUT_RND);
            return Linux.PACKET_FANOUT_RND;
        }
        try {
            enter(socket, plan, UNIQUE_ID, Linux.PACKET_FANOUT_EBPF);
            socket.setInt("PACKET_FANOUT_DATA", Linux.SOL_PACKET, Linux.PACKET_FANOUT_DATA, program.intValue());
            return Linux.PACKET_FANOUT_EBPF;
        } finally {
            program.close();
        }
    }

    private void enter(PacketSocket socket, SocketPlan plan, int id, int mode) throws IOException {
        int flags = settings.flags()
                | (ignoresOutgoing(plan.ignoresOutgoing()) ? Linux.PACKET_FANOUT_FLAG_IGNORE_OUTGOING : 0)
                | (id == UNIQUE_ID ? Linux.PACKET_FANOUT_FLAG_UNIQUEID : 0);
        try {
            enterLargeGroup(socket, Math.max(0, id), mode | flags);
        } catch (IOException e) {
            String cannot = "cannot join " + (id == UNIQUE_ID ? "a new fanout group" : "fanout group " + id) + " on "
                    + plan.address() + ": ";
            throw switch (Native.errno(e)) {
                case Linux.EINVAL ->
                    new JoinException(
                            cannot + "its members must agree in interface, mode, flags and DIRECTION, and most kernels "
                                    + "need the link to be up",
                            e);
                case Linux.ENOSPC ->
                    new JoinException(
                            cannot + "it is full. A group has room for " + MAX_MEMBERS + " members, or for 256 before "
                                    + "Linux 5.11 and if another program has made it. Use fewer channels or event loops",
                            e);
                default -> e;
            };
        }
    }

    private static void enterLargeGroup(PacketSocket socket, int id, int modeAndFlags) throws IOException {
        try {
            socket.joinFanout(id, modeAndFlags, MAX_MEMBERS);
        } catch (IOException e) {
            if (Native.errno(e) != Linux.EINVAL) {
                throw e;
            }
            // The group may exist with another limit.
            socket.joinFanout(id, modeAndFlags, 0);
        }
    }

    private void attachProgram(PacketSocket socket) throws IOException {
        if (settings.program() instanceof Program classic) {
            socket.setProgram(
                    "PACKET_FANOUT_DATA",
                    Linux.SOL_PACKET,
                    Linux.PACKET_FANOUT_DATA,
                    Instruction.encode(classic.instructions()));
        } else if (settings.program() instanceof Filter.Ebpf ebpf) {
            SocketFilter.attach(socket, ebpf, "PACKET_FANOUT_DATA", Linux.SOL_PACKET, Linux.PACKET_FANOUT_DATA);
        }
    }

    private synchronized void leave(Member member) {
        members.remove(member);
    }

    /** Lets the library see what is behind a {@code Fanout}, without a public method there. */
    public static final class Access {
        private static volatile @Nullable Function<Object, FanoutGroups> opener;

        private Access() {}

        public static void provide(Function<Object, FanoutGroups> open) {
            opener = open;
        }

        public static FanoutGroups open(Object fanout) {
            return Objects.requireNonNull(opener).apply(fanout);
        }
    }
}
