package io.packetmmap.channel;

/**
 * A user event: the kernel has dropped frames, as it does when the RX ring is full. At most four come in a second.
 *
 * @param dropped the frames dropped since the last event
 * @param total the frames dropped since the bind
 */
public record DropEvent(long dropped, long total) {}
