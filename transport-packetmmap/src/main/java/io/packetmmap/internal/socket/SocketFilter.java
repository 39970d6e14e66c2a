package io.packetmmap.internal.socket;

import io.netty.channel.unix.FileDescriptor;
import io.packetmmap.internal.bpf.Assembler;
import io.packetmmap.internal.bpf.Condition;
import io.packetmmap.internal.bpf.Filter;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.util.List;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Makes the one program that a socket runs, from the user's filter and the channel's {@link AddressFilter}. Immutable:
 * each change compiles a new one, so that the old one stays if that fails.
 *
 * @param peer the only sender whose frames pass, if the channel is connected
 * @param extraAddresses further unicast addresses whose frames pass
 * @param dropsOutgoing whether outgoing frames are kept out whatever the plan says
 */
record SocketFilter(
        SocketPlan plan,
        Filter user,
        @Nullable PacketAddress peer,
        List<MacAddress> extraAddresses,
        boolean dropsOutgoing) {
    SocketFilter withUser(Filter other) {
        return new SocketFilter(plan, other, peer, extraAddresses, dropsOutgoing);
    }

    SocketFilter withPeer(@Nullable PacketAddress other) {
        return new SocketFilter(plan, user, other, extraAddresses, dropsOutgoing);
    }

    SocketFilter withExtraAddresses(List<MacAddress> others) {
        return new SocketFilter(plan, user, peer, others, dropsOutgoing);
    }

    SocketFilter withoutOutgoing(boolean drops) {
        return new SocketFilter(plan, user, peer, extraAddresses, drops);
    }

    /** This may be slow, the first time that it meets an expression. */
    Compiled compile(String linkName) throws IOException {
        AddressFilter planned = AddressFilter.of(plan, peer, extraAddresses);
        AddressFilter addresses = dropsOutgoing ? planned.incomingOnly() : planned;
        if (user instanceof Condition condition) {
            byte[] code = compile(plan, linkName, addresses.inKernel().and(condition));
            return new Compiled(socket -> attach(socket, code), addresses.inJava(), peer != null);
        }
        Filter.Ebpf program = (Filter.Ebpf) user;
        return new Compiled(
                socket -> attach(socket, program, "SO_ATTACH_BPF", Linux.SOL_SOCKET, Linux.SO_ATTACH_BPF),
                addresses.inJava(),
                true);
    }

    /**
     * A filter that is ready for the kernel.
     *
     * @param needsJava whether the ring may get, or already have, frames that only {@code inJava} keeps out
     */
    record Compiled(KernelProgram inKernel, Predicate<FrameBuf> inJava, boolean needsJava) {}

    interface KernelProgram {
        void attachTo(PacketSocket socket) throws IOException;
    }

    static void rejectAll(PacketSocket socket, SocketPlan plan) throws IOException {
        attach(socket, compile(plan, plan.link().name(), Condition.NEVER));
    }

    private static byte[] compile(SocketPlan plan, String linkName, Condition condition) throws IOException {
        return Assembler.compile(
                condition, plan.linkType(), linkName, plan.receiving().snapLength());
    }

    private static void attach(PacketSocket socket, byte[] code) throws IOException {
        socket.setProgram("SO_ATTACH_FILTER", Linux.SOL_SOCKET, Linux.SO_ATTACH_FILTER, code);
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
}
