package io.packetmmap.channel;

/** A user event: the bound interface has changed its state. A channel that binds to one that is down gets one too. */
public enum LinkStateEvent {
    /** It is up again, and has a carrier. */
    UP,
    /** It is down, or has no carrier. The channel stays active, and writes wait. */
    DOWN
}
