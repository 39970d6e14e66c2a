package io.packetmmap.channel;

import io.packetmmap.internal.sys.Native;
import org.jspecify.annotations.Nullable;

/** Tells whether this transport can run here. Whether the process may open packet sockets shows only at bind. */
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
