/**
 * Ethernet, VLAN tags, LLC and SNAP, ARP and LLDP, as handlers and as views of a frame's bytes. Loads no native code.
 *
 * <p>{@link io.packetmmap.codec.EthernetCodec} comes first in a pipeline. Every message is an {@link
 * io.packetmmap.codec.EthernetFrame}, so it also encodes what the other decoders produce.
 */
@NullMarked
package io.packetmmap.codec;

import org.jspecify.annotations.NullMarked;
