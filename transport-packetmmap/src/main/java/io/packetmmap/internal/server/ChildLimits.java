package io.packetmmap.internal.server;

/**
 * A server's options for its children, and the size of its RX ring.
 *
 * @param idleMillis 0 if children never expire
 * @param leastFrameBytes how much of the ring even the shortest frame takes
 */
public record ChildLimits(
        int maxChildren,
        int backlog,
        int queueFrames,
        int idleMillis,
        int ringSlots,
        long ringBytes,
        int leastFrameBytes) {}
