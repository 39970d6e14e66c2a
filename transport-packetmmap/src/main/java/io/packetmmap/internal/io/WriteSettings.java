package io.packetmmap.internal.io;

/** The options of writing that the writer looks up as it goes. Written by any thread. */
public final class WriteSettings {
    public volatile int timeoutMillis;
    public volatile boolean failWhileDown;
}
