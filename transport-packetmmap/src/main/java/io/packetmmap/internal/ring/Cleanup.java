package io.packetmmap.internal.ring;

import java.io.Closeable;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/**
 * Lets go of a mapping. The kernel needs memory even for that, and a socket lives for as long as it is mapped, so a step
 * that fails is repeated in the background until it works.
 */
final class Cleanup {
    private static final long LONGEST_PAUSE_MILLIS = 1000;

    private Cleanup() {}

    /** Tries the step here first. */
    static void insistOn(Closeable step) {
        attempt(step, 1);
    }

    private static void attempt(Closeable step, long pauseMillis) {
        try {
            step.close();
        } catch (IOException notYet) {
            CompletableFuture.delayedExecutor(pauseMillis, TimeUnit.MILLISECONDS)
                    .execute(() -> attempt(step, Math.min(2 * pauseMillis, LONGEST_PAUSE_MILLIS)));
        }
    }
}
