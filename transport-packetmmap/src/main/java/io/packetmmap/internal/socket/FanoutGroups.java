package io.packetmmap.internal.socket;

import io.packetmmap.filter.bpf.Filter;
import io.packetmmap.filter.bpf.Instruction;
import io.packetmmap.filter.bpf.Program;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.sys.KernelVersion;
import io.packetmmap.sys.Linux;
import io.packetmmap.sys.Native;
import io.packetmmap.sys.PacketSocket;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The kernel's groups behind one {@code Fanout}: one for each address, for as long as it has members. Thread-safe. */
public final class FanoutGroups {
    public static final int UNIQUE_ID = -1;

    public record Settings(
            int mode, int flags, int id, @Nullable Filter program) {}

    private record Member(PacketAddress address, int id) {}

    private final Settings settings;
    private final List<Member> members = new ArrayList<>();

    public FanoutGroups(Settings settings) {
        this.settings = settings;
    }

    /** Returns whether the kernel keeps outgoing frames from the group, given whether its members would drop them. */
    public boolean ignoresOutgoing(boolean membersDropThem) {
        return (settings.flags() & Linux.PACKET_FANOUT_FLAG_IGNORE_OUTGOING) != 0
                || (membersDropThem && settings.id() == UNIQUE_ID && KernelVersion.isAtLeast(6, 2));
    }

    /** Returns what to run before the socket closes. */
    synchronized Runnable join(PacketSocket socket, SocketPlan plan) throws IOException {
        int flags = settings.flags();
        if ((flags & Linux.PACKET_FANOUT_FLAG_IGNORE_OUTGOING) != 0) {
            KernelVersion.require("Fanout.withIgnoreOutgoing()", 6, 2);
        }
        if (settings.program() != null) {
            KernelVersion.require("Fanout.program()", 4, 3);
        }
        int id = settings.id();
        if (id == UNIQUE_ID) {
            KernelVersion.require("FANOUT without Fanout.withId()", 4, 12);
            id = members.stream()
                    .filter(each -> each.address.equals(plan.address()))
                    .mapToInt(Member::id)
                    .findAny()
                    .orElse(UNIQUE_ID);
            // Frames that every member's filter drops would still take turns from a round robin.
            flags |= plan.ignoresOutgoing() ? Linux.PACKET_FANOUT_FLAG_IGNORE_OUTGOING : 0;
            flags |= id == UNIQUE_ID ? Linux.PACKET_FANOUT_FLAG_UNIQUEID : 0;
        }
        try {
            socket.setInt(
                    "PACKET_FANOUT",
                    Linux.SOL_PACKET,
                    Linux.PACKET_FANOUT,
                    ((settings.mode() | flags) << 16) | Math.max(0, id));
        } catch (IOException e) {
            if (Native.errno(e) != Linux.EINVAL) {
                throw e;
            }
            throw new IOException(
                    "cannot join fanout group " + id + " on " + plan.address()
                            + ": its members must agree in interface, "
                            + "mode, flags and DIRECTION, and older kernels need the link to be up",
                    e);
        }
        if (settings.program() instanceof Program classic) {
            socket.setProgram(
                    "PACKET_FANOUT_DATA",
                    Linux.SOL_PACKET,
                    Linux.PACKET_FANOUT_DATA,
                    Instruction.encode(classic.instructions()));
        } else if (settings.program() instanceof Filter.Ebpf ebpf) {
            SocketFilter.attach(socket, ebpf, "PACKET_FANOUT_DATA", Linux.SOL_PACKET, Linux.PACKET_FANOUT_DATA);
        }
        Member member = new Member(
                plan.address(), socket.getInt("PACKET_FANOUT", Linux.SOL_PACKET, Linux.PACKET_FANOUT) & 0xffff);
        members.add(member);
        return () -> leave(member);
    }

    private synchronized void leave(Member member) {
        members.remove(member);
    }
}
