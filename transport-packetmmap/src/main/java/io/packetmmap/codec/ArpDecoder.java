package io.packetmmap.codec;

import io.packetmmap.link.EtherType;

/** Decodes ARP frames into {@link ArpPacket}s. ARP for other than IPv4 and MAC addresses is passed on. */
public final class ArpDecoder extends FrameDecoder {
    /** Creates a decoder, whose place is behind an {@link EthernetCodec}. */
    public ArpDecoder() {}

    @Override
    Object decode(Object message) {
        return message instanceof EthernetFrame frame
                        && frame.etherType() == EtherType.ARP
                        && !ArpPacket.isForOtherAddresses(frame.content())
                ? ArpPacket.decode(frame)
                : message;
    }
}
