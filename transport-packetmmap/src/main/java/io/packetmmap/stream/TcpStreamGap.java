package io.packetmmap.stream;

/**
 * The user event of a {@link TcpStreamChannel} for bytes that will never come: the capture lost them, a snap length cut
 * them off, or they were given up at a limit. It comes at their place among the reads, and the stream goes on behind
 * them. A decoder that is in the middle of a message has lost its place, so replace it or close the stream.
 *
 * @param bytes how many are missing, at least 1
 */
public record TcpStreamGap(long bytes) {}
