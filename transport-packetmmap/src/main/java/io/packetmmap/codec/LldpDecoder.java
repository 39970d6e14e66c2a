package io.packetmmap.codec;

import io.packetmmap.link.EtherType;

/** Decodes LLDP frames into {@link LldpPacket}s. */
public final class LldpDecoder extends FrameDecoder {
    /** Creates a decoder, whose place is behind an {@link EthernetCodec}. */
    public LldpDecoder() {}

    @Override
    Object decode(Object message) {
        return message instanceof EthernetFrame frame && frame.etherType() == EtherType.LLDP
                ? LldpPacket.decode(frame)
                : message;
    }
}
