package io.packetmmap.internal.io;

/** The options of writing that may change while the channel is bound. Written by any thread. */
public final class WriteSettings {
    public volatile int timeoutMillis;
}
