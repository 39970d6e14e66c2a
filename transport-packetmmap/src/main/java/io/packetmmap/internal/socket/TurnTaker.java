package io.packetmmap.internal.socket;

import io.netty.channel.unix.FileDescriptor;
import io.packetmmap.internal.sys.EbpfPrograms;
import io.packetmmap.internal.wire.PacketTypes;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/**
 * A round robin as an eBPF program, in which only the frames of one direction take turns. The kernel's own counts all
 * that the group sees, so where each request has one reply, every request would go to the same member of two.
 */
final class TurnTaker {
    // Opcodes.
    private static final int MOVE = 0xb7;
    private static final int MOVE_REGISTER = 0xbf;
    private static final int ADD = 0x07;
    private static final int LOAD = 0x61;
    private static final int LOAD_WIDE = 0x18;
    private static final int STORE = 0x62;
    private static final int ADD_ATOMICALLY = 0xc3;
    private static final int SKIP_IF_EQUAL = 0x15;
    private static final int SKIP_UNLESS_EQUAL = 0x55;
    private static final int CALL = 0x85;
    private static final int EXIT = 0x95;

    private static final int STACK = 10;
    private static final int PACKET_TYPE_IN_CONTEXT = 4;
    private static final int IS_A_MAP = 1;
    private static final int MAP_LOOKUP = 1;

    private TurnTaker() {}

    /** Returns null if this process may not load it. */
    static @Nullable FileDescriptor load(boolean forOutgoing) {
        try {
            FileDescriptor counter = EbpfPrograms.newCounter();
            try {
                return EbpfPrograms.loadSocketFilter(
                        op(MOVE, 0, 0, 0, 0),
                        op(LOAD, 2, 1, PACKET_TYPE_IN_CONTEXT, 0),
                        op(forOutgoing ? SKIP_UNLESS_EQUAL : SKIP_IF_EQUAL, 2, 0, 11, PacketTypes.PACKET_OUTGOING),
                        // r0 = &counter[0]
                        op(STORE, STACK, 0, -4, 0),
                        op(MOVE_REGISTER, 2, STACK, 0, 0),
                        op(ADD, 2, 0, 0, -4),
                        op(LOAD_WIDE, 1, IS_A_MAP, 0, counter.intValue()),
                        0,
                        op(CALL, 0, 0, 0, MAP_LOOKUP),
                        op(SKIP_IF_EQUAL, 0, 0, 4, 0),
                        // r0 = (*r0)++
                        op(MOVE_REGISTER, 1, 0, 0, 0),
                        op(LOAD, 0, 1, 0, 0),
                        op(MOVE, 2, 0, 0, 1),
                        op(ADD_ATOMICALLY, 1, 2, 0, 0),
                        op(EXIT, 0, 0, 0, 0));
            } finally {
                counter.close();
            }
        } catch (IOException notPermitted) {
            return null;
        }
    }

    /** Returns a {@code struct bpf_insn} of a little-endian machine. */
    private static long op(int code, int target, int source, int offset, int constant) {
        return ((long) constant << 32) | ((offset & 0xffffL) << 16) | (source << 12) | (target << 8) | code;
    }
}
