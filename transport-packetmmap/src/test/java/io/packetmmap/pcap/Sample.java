package io.packetmmap.pcap;

import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.GZIPOutputStream;

/** All that a file holds of one frame, as a value. */
record Sample(long nanos, int wireLength, int interfaceIndex, LinkType linkType, PacketType packetType, String hex) {
    static Sample ethernet(long nanos, String hex) {
        return new Sample(nanos, hex.length() / 2, 0, LinkType.ETHERNET, PacketType.UNKNOWN, hex);
    }

    static Sample take(FrameBuf frame) {
        try {
            return new Sample(
                    frame.timestampNanos(),
                    frame.wireLength(),
                    frame.interfaceIndex(),
                    frame.linkType(),
                    frame.packetType(),
                    ByteBufUtil.hexDump(ByteBufUtil.getBytes(frame)));
        } finally {
            frame.release();
        }
    }

    static List<Sample> readInto(List<Sample> samples, CaptureReader reader) throws IOException {
        for (FrameBuf frame = reader.read(); frame != null; frame = reader.read()) {
            samples.add(take(frame));
        }
        return samples;
    }

    static List<Sample> readInto(List<Sample> samples, byte[] file) throws IOException {
        try (CaptureReader reader = CaptureReader.open(new ByteArrayInputStream(file))) {
            return readInto(samples, reader);
        }
    }

    static List<Sample> read(byte[] file) throws IOException {
        return readInto(new ArrayList<>(), file);
    }

    static long droppedFrames(byte[] file) throws IOException {
        try (CaptureReader reader = CaptureReader.open(new ByteArrayInputStream(file))) {
            readInto(new ArrayList<>(), reader);
            return reader.droppedFrames();
        }
    }

    static byte[] write(CaptureFormat format, LinkType linkType, List<Sample> samples) throws IOException {
        ByteArrayOutputStream file = new ByteArrayOutputStream();
        try (CaptureWriter writer = new CaptureWriter(file, format, linkType)) {
            for (Sample sample : samples) {
                writer.write(sample.toFrame());
            }
        }
        return file.toByteArray();
    }

    static byte[] gzip(byte[] bytes) throws IOException {
        ByteArrayOutputStream file = new ByteArrayOutputStream();
        try (GZIPOutputStream out = new GZIPOutputStream(file)) {
            out.write(bytes);
        }
        return file.toByteArray();
    }

    /** Returns a frame that needs no release. */
    FrameBuf toFrame() {
        return FrameBuf.builder()
                .timestamp(nanos, TimestampSource.UNKNOWN)
                .wireLength(wireLength)
                .interfaceIndex(interfaceIndex)
                .linkType(linkType)
                .packetType(packetType)
                .build(Unpooled.wrappedBuffer(ByteBufUtil.decodeHexDump(hex)));
    }
}
