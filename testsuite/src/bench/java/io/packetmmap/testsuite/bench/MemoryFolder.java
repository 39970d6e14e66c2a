package io.packetmmap.testsuite.bench;

import io.netty.buffer.Unpooled;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureWriter;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;

/** A place for one capture file in memory, so that no disk is measured. */
final class MemoryFolder implements AutoCloseable {
    final Path file =
            Files.createTempDirectory(Path.of("/dev/shm"), "packetmmap").resolve("bench.pcap");

    MemoryFolder() throws IOException {
        // For a run that is stopped.
        file.getParent().toFile().deleteOnExit();
        file.toFile().deleteOnExit();
        // tcpdump writes as a user of its own.
        Files.setPosixFilePermissions(file.getParent(), PosixFilePermissions.fromString("rwxrwxrwx"));
    }

    /** Fills the file with the frames that the other scenarios send. */
    Path write(CaptureFormat format, int count, int size) throws IOException {
        byte[] bytes = Frames.ethernet(Veth.MAC_B, Veth.MAC_A, Frames.TYPE, new byte[size - 14]);
        FrameBuf frame = FrameBuf.builder()
                .timestamp(1_700_000_000_000_000_000L, TimestampSource.UNKNOWN)
                .build(Unpooled.wrappedBuffer(bytes));
        try (CaptureWriter writer = new CaptureWriter(Files.newOutputStream(file), format, LinkType.ETHERNET)) {
            for (int number = 0; number < count; number++) {
                frame.setByte(Job.MARK_OFFSET, number & 0x7f);
                writer.write(frame);
            }
        }
        return file;
    }

    @Override
    public void close() throws IOException {
        Files.deleteIfExists(file);
        Files.delete(file.getParent());
    }
}
