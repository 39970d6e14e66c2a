package io.packetmmap.codec;

import io.packetmmap.link.EtherType;

/** Decodes 802.3 frames into {@link LlcFrame}s. */
public final class LlcDecoder extends FrameDecoder {
    /** Creates a decoder, whose place is behind an {@link EthernetCodec}. */
    public LlcDecoder() {}

    @Override
    Object decode(Object message) {
        return message instanceof EthernetFrame frame && frame.etherType() == EtherType.LLC
                ? LlcFrame.decode(frame)
                : message;
    }
}
