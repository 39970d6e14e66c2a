package io.packetmmap.internal.sys;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** Reads the frames that the kernel gives back with their TX time stamps. For one thread. */
public final class ErrorQueue {
    private static final int CONTROL_SIZE = 512;
    private static final int CMSG_HEADER = 16;
    private static final int TIMESPEC = 16;
    private static final byte[] NO_CONTROL = new byte[CONTROL_SIZE];

    private final PacketSocket socket;
    private final ByteBuffer data;
    private final ByteBuffer control = ByteBuffer.allocateDirect(CONTROL_SIZE).order(ByteOrder.nativeOrder());
    private int length;

    public ErrorQueue(PacketSocket socket, int maxFrameLength) {
        this.socket = socket;
        data = ByteBuffer.allocateDirect(maxFrameLength);
    }

    /** Moves to the next frame, if there is one. */
    public boolean next() {
        control.put(0, NO_CONTROL);
        length = Native.recvmsg(
                socket.intValue(),
                Native.address(data),
                data.capacity(),
                Native.address(control),
                CONTROL_SIZE,
                Linux.MSG_ERRQUEUE);
        return length >= 0;
    }

    public byte[] frame() {
        byte[] frame = new byte[length];
        data.get(0, frame);
        return frame;
    }

    /** Returns the time in nanoseconds, or 0 if the frame has no stamp of that kind. */
    public long timestamp(boolean hardware) {
        for (int at = 0; at + CMSG_HEADER <= CONTROL_SIZE && control.getLong(at) >= CMSG_HEADER; ) {
            if (control.getInt(at + 8) == Linux.SOL_SOCKET && control.getInt(at + 12) == Linux.SO_TIMESTAMPING) {
                int time = at + CMSG_HEADER + (hardware ? 2 * TIMESPEC : 0);
                return control.getLong(time) * 1_000_000_000L + control.getLong(time + 8);
            }
            at += ((int) control.getLong(at) + 7) & ~7;
        }
        return 0;
    }
}
