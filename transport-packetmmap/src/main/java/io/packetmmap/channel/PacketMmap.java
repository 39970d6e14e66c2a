package io.packetmmap.channel;

import io.packetmmap.internal.sys.Native;
import org.jspecify.annotations.Nullable;

/**
 * Tells whether this transport can run here. Whether the process may open packet sockets shows only at bind.
 *
 * <p>The bind refuses {@code Fanout.program} before Linux 4.3, {@code OFFLOADS} before 4.6, V3 with a TX ring before
 * 4.11, {@code FANOUT} without {@code withId} before 4.12, and {@code Fanout.withIgnoreOutgoing} before 6.2.
 *
 * <p>In cooked mode, Debian's 6.1 shows the tag of an outgoing frame, and its 5.10.223 may not: see
 * {@link PacketMmapChannelOption#COOKED}. A channel that sends, and reads outgoing frames, needs 5.11 or a late 5.10,
 * such as that one, to renew a ring that {@link PacketMmapChannelOption#OFFLOADS} has stopped. On an older kernel it
 * closes with the cause, so use V3 or {@link Direction#IN} there.
 *
 * <p>Before Netty 4.2.3, an io_uring loop looks for I/O only when it has nothing else to do. A busy channel on such a
 * loop therefore pauses for 200 microseconds between its turns, so that other channels are served.
 */
public final class PacketMmap {
    private PacketMmap() {}

    /** Returns whether this is Linux and the native libraries have loaded. */
    public static boolean isAvailable() {
        return unavailabilityCause() == null;
    }

    /** Returns why the transport cannot run here, or null if it can. */
    public static @Nullable Throwable unavailabilityCause() {
        return Native.unavailabilityCause();
    }

    /**
     * Checks that the transport can run here.
     *
     * @throws UnsatisfiedLinkError if it cannot
     */
    public static void ensureAvailability() {
        Throwable cause = unavailabilityCause();
        if (cause != null) {
            throw (Error) new UnsatisfiedLinkError(cause.getMessage()).initCause(cause);
        }
    }
}
