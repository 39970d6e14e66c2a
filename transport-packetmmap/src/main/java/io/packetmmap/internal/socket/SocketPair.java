package io.packetmmap.internal.socket;

import io.packetmmap.internal.bpf.Instruction;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.Native;
import io.packetmmap.internal.sys.PacketSocket;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;

/**
 * Keeps a channel that reads outgoing frames from reading those of its own sending socket. The kernel shows no frame to
 * the fanout group that it came from, so the two sockets form a group, which gives all frames to its second member.
 *
 * <p>The receiver must stay the second. The kernel orders the members by age whenever the link comes up, and puts one
 * last when its ring is renewed. So the sender is opened first, and never gets another ring.
 *
 * <p>The group has a random id from 32,768. A mark could tell the frames apart too, but belongs to the user.
 */
final class SocketPair {
    /** Programs with a fixed id mostly take a small one, and so does the kernel if it may choose. */
    private static final int FIRST_ID = 0x8000;

    private static final int TRIES = 4;
    private static final byte[] TO_SECOND_MEMBER = Instruction.encode(List.of(new Instruction(Linux.BPF_RET, 0, 0, 1)));

    private SocketPair() {}

    /** Binds both sockets. Returns false if the kernel makes no group, as most do on a link that is down. */
    static boolean join(PacketSocket sender, PacketSocket receiver, SocketPlan plan) throws IOException {
        SocketFilter.rejectAll(sender, plan);
        sender.bind(plan.link().index(), plan.protocol());
        receiver.bind(plan.link().index(), plan.protocol());
        for (int i = 0; i < TRIES; i++) {
            int id = ThreadLocalRandom.current().nextInt(FIRST_ID, 0x10000);
            if (tryJoin(sender, id)) {
                sender.setProgram("PACKET_FANOUT_DATA", Linux.SOL_PACKET, Linux.PACKET_FANOUT_DATA, TO_SECOND_MEMBER);
                return tryJoin(receiver, id);
            }
        }
        return false;
    }

    /** The limit of two members makes the kernel refuse an id that is in use, and keeps others out. */
    private static boolean tryJoin(PacketSocket socket, int id) throws IOException {
        try {
            socket.joinFanout(id, Linux.PACKET_FANOUT_CBPF, 2);
            return true;
        } catch (IOException e) {
            if (Native.errno(e) != Linux.EINVAL && Native.errno(e) != Linux.ENOSPC) {
                throw e;
            }
            return false;
        }
    }
}
