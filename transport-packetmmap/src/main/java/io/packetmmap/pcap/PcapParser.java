package io.packetmmap.pcap;

import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.TimestampSource;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** Reads what {@link PcapLayout} describes. */
final class PcapParser implements CaptureParser {
    private final CaptureInput input;
    private final FrameBuf.Builder metadata = FrameBuf.builder();
    private final long nanosPerFraction;

    PcapParser(CaptureInput input) throws IOException {
        this.input = input;
        if (!PcapLayout.isMagic(input.peekInt())) {
            input.swapByteOrder();
        }
        nanosPerFraction = input.readInt() == PcapLayout.MAGIC_NANOS ? 1 : 1000;
        int major = input.readUnsignedShort();
        int minor = input.readUnsignedShort();
        if (major != PcapLayout.MAJOR_VERSION) {
            throw input.error("pcap version " + major + "." + minor + " is not supported");
        }
        // The snap length goes unread, since some writers exceed their own.
        input.skip(12);
        metadata.linkType(new LinkType(input.readInt() & 0xffff));
    }

    @Override
    public CaptureFormat format() {
        return CaptureFormat.PCAP;
    }

    @Override
    public @Nullable FrameBuf next() throws IOException {
        if (!input.nextRecord()) {
            return null;
        }
        long seconds = input.readUnsignedInt();
        long fraction = input.readUnsignedInt();
        long capturedLength = input.readUnsignedInt();
        return metadata.timestamp(
                        seconds * PcapLayout.NANOS_PER_SECOND + fraction * nanosPerFraction, TimestampSource.UNKNOWN)
                .wireLength(input.readWireLength())
                .build(input.readFrame(capturedLength));
    }
}
