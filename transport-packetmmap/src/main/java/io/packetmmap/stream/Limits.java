package io.packetmmap.stream;

/** The bounds that {@link TcpStreams.Builder} describes. */
record Limits(int connections, long streamBytes, long allBytes, long idleNanos, long gapNanos) {}
