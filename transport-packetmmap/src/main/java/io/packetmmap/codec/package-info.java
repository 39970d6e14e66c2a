/**
 * Ethernet, VLAN tags, LLC and SNAP, ARP, LLDP and IP, as handlers and as views of a frame's bytes. Loads no native
 * code.
 *
 * <p>{@link io.packetmmap.codec.EthernetCodec} comes first in a pipeline. Every message is an {@link
 * io.packetmmap.codec.EthernetFrame}, so it also encodes what the other decoders produce.
 *
 * <p>{@link io.packetmmap.codec.PacketHeaders} reads IP, TCP, UDP and ICMP headers on any link with no garbage, and
 * {@link io.packetmmap.codec.PacketBuilder} writes them. Neither needs a pipeline.
 *
 * <p>An IP length of 0, from a device that was yet to cut the packet into segments, means that the packet ends where
 * the frame does. In IPv6 that holds for TCP, and for packets over 64 KiB.
 */
@NullMarked
package io.packetmmap.codec;

import org.jspecify.annotations.NullMarked;
