package io.packetmmap.channel;

import io.packetmmap.link.MacAddress;
import org.jspecify.annotations.Nullable;

/**
 * Frames that the interface takes on a socket's behalf.
 *
 * @param type a {@code PACKET_MR_} value
 */
record Membership(int type, @Nullable MacAddress mac) {}
