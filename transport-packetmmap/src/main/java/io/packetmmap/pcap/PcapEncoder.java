package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;

/** Writes what {@link PcapLayout} describes, little-endian. */
final class PcapEncoder extends CaptureEncoder {
    PcapEncoder(LinkType linkType, int snapLength) {
        super(linkType, snapLength);
    }

    @Override
    public ByteBuf encodeHeader(ByteBuf out) {
        return out.writeIntLE(PcapLayout.MAGIC_NANOS)
                .writeShortLE(PcapLayout.MAJOR_VERSION)
                .writeShortLE(PcapLayout.MINOR_VERSION)
                .writeZero(8)
                .writeIntLE(snapLength)
                .writeIntLE(linkType.code());
    }

    @Override
    void encodeRecord(ByteBuf frame, long nanos, int wireLength, PacketType packetType, ByteBuf out) {
        if (frame instanceof FrameBuf metadata && !metadata.linkType().equals(linkType)) {
            throw new IllegalArgumentException(
                    "a pcap file of " + linkType + " cannot hold a frame of " + metadata.linkType() + "; use pcapng");
        }
        long seconds = nanos / PcapLayout.NANOS_PER_SECOND;
        if (seconds >>> 32 != 0) {
            throw new IllegalArgumentException("pcap cannot hold a time after 2106: " + nanos + " ns; use pcapng");
        }
        out.writeIntLE((int) seconds).writeIntLE((int) (nanos % PcapLayout.NANOS_PER_SECOND));
        encodeLengthsAndBytes(frame, wireLength, out);
    }

    @Override
    void encodeStatistics(long droppedFrames, ByteBuf out) {}
}
