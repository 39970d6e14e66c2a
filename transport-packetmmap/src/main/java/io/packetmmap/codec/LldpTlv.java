package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;

/**
 * One field of an {@link LldpPacket}, as it is on the wire.
 *
 * @param type the type, 1 to 127; the value of type 127 starts with an organisation's OUI and a subtype
 * @param value a slice of the packet that is not retained, and is valid until the packet's release
 */
public record LldpTlv(int type, ByteBuf value) {}
