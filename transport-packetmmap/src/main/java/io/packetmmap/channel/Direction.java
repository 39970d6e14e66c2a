package io.packetmmap.channel;

/** Which frames a channel reads. It never reads back what it has sent itself, except on loopback. */
public enum Direction {
    /** Those that the interface receives. */
    IN,
    /** Those that this machine sends. */
    OUT,
    /** Both. On loopback each frame shows once, as received. */
    BOTH
}
