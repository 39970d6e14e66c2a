package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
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
        try (CaptureReader reader = open(file)) {
            return readInto(samples, reader);
        }
    }

    /** Asks the cursor, where {@link #take} asks a frame. */
    static List<Sample> readBatchesInto(List<Sample> samples, CaptureReader reader) throws IOException {
        for (FrameBatch batch; (batch = reader.readBatch()) != null; batch.release()) {
            while (batch.next()) {
                byte[] bytes = new byte[batch.length()];
                batch.getBytes(0, bytes);
                samples.add(new Sample(
                        batch.timestampNanos(),
                        batch.wireLength(),
                        batch.interfaceIndex(),
                        batch.linkType(),
                        batch.packetType(),
                        ByteBufUtil.hexDump(bytes)));
            }
        }
        return samples;
    }

    static CaptureReader open(byte[] file) throws IOException {
        return CaptureReader.open(new ByteArrayInputStream(file));
    }

    static List<Sample> read(byte[] file) throws IOException {
        List<Sample> samples = readInto(new ArrayList<>(), file);
        try (CaptureReader reader = open(file)) {
            assertThat(readBatchesInto(new ArrayList<>(), reader))
                    .as("in batches")
                    .isEqualTo(samples);
        }
        return samples;
    }

    static long droppedFrames(byte[] file) throws IOException {
        try (CaptureReader reader = open(file)) {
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

    static byte[] join(byte[]... parts) {
        return ByteBufUtil.getBytes(Unpooled.wrappedBuffer(parts));
    }

    /** Returns frames of many lengths, each with its number as its time and in its bytes. */
    static List<Sample> numbered(int count) {
        return IntStream.range(0, count)
                .mapToObj(n -> ethernet(n, String.format("%08x", n * 0x9e3779b1).repeat(1 + n % 40)))
                .toList();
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
