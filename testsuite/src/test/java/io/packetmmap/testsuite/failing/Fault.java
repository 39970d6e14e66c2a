package io.packetmmap.testsuite.failing;

import org.jspecify.annotations.Nullable;

/** What goes wrong in one round. */
interface Fault {
    /** Starts the fault, or goes on with it after a pause. */
    void arm() throws Exception;

    void disarm();

    /** Returns what has failed, or null if nothing has. */
    @Nullable
    String struck();
}
