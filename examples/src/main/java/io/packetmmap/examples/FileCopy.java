package io.packetmmap.examples;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.pcap.CaptureEncoder;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureInterface;
import io.packetmmap.pcap.CaptureReader;
import java.io.Closeable;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Writes the frames of one capture to others. Unlike a recorder it waits for the disk, and goes by the frames' times. */
final class FileCopy implements Read.Sink, Closeable {
    private final CaptureReader reader;
    private final Path source;
    private final Destination destination;
    private final FileNames names;
    private final long maxBytes;
    private final int snapLength;
    private final ByteBuf pending = Unpooled.buffer();
    private @Nullable Part part;
    private @Nullable Instant start;

    /** The file that is being written. */
    private static final class Part {
        final OutputStream out;
        final CaptureEncoder encoder;
        final Instant period;
        long written;

        Part(OutputStream out, CaptureEncoder encoder, Instant period) {
            this.out = out;
            this.encoder = encoder;
            this.period = period;
        }
    }

    FileCopy(CaptureReader reader, String sourceName, Destination destination, int snapLength) {
        this.reader = reader;
        this.destination = destination;
        this.snapLength = snapLength;
        source = Path.of(sourceName.equals(Input.STANDARD) ? "/proc/self/fd/0" : sourceName);
        names = destination.names();
        maxBytes = destination.maxBytes();
    }

    @Override
    public void accept(FrameBatch batch) throws IOException {
        while (batch.next() && !Service.isStopping()) {
            if (!batch.isLeftOut(batch.index())) {
                add(batch.frame());
            }
        }
        if (part != null) {
            flush(part);
        }
    }

    private void add(FrameBuf frame) throws IOException {
        Instant time = Instant.EPOCH.plusNanos(frame.timestampNanos());
        start = start == null ? time : start;
        Instant period = destination.periodOf(time, start);
        if (destination.totalSeconds() > 0 && !period.isBefore(start.plusSeconds(destination.totalSeconds()))) {
            Service.stop();
            return;
        }
        if (part != null && !period.isAfter(part.period)) {
            period = part.period;
            int before = pending.writerIndex();
            if (part.written + part.encoder.encodeFrame(frame, pending).writerIndex() <= maxBytes) {
                return;
            }
            pending.writerIndex(before);
        }
        finishPart();
        startPart(new CaptureInterface(frame.interfaceIndex(), frame.linkType(), frame.notes(), 0), period)
                .encoder
                .encodeFrame(frame, pending);
    }

    private Part startPart(CaptureInterface first, Instant period) throws IOException {
        Path name = names.next(period);
        if (!destination.file.equals("-") && Files.isRegularFile(name) && Files.isSameFile(name, source)) {
            throw new IOException(name + " is the file that is being read");
        }
        List<CaptureInterface> all = keepsInterfaces() ? reader.interfaces() : List.of();
        CaptureInterface inHeader = all.isEmpty() ? first : all.get(0);
        CaptureEncoder encoder = CaptureEncoder.of(destination.format(), inHeader.linkType(), snapLength);
        part = new Part(destination.open(name), encoder, period);
        encoder.encodeHeader(inHeader.notes(), pending);
        all.forEach(each -> encoder.encodeInterface(each, pending));
        return part;
    }

    /** A whole copy has every interface, under its old number and with its drops. A part has those of its frames. */
    private boolean keepsInterfaces() {
        return !destination.rotates()
                && destination.format() == CaptureFormat.PCAPNG
                && reader.format() == CaptureFormat.PCAPNG;
    }

    private void flush(Part target) throws IOException {
        int length = pending.writerIndex();
        pending.clear().getBytes(0, target.out, length);
        target.out.flush();
        target.written += length;
    }

    private void finishPart() throws IOException {
        Part finished = part;
        part = null;
        if (finished != null) {
            try (finished.out) {
                if (keepsInterfaces()) {
                    reader.interfaces().forEach(each -> finished.encoder.encodeInterface(each, pending));
                }
                flush(finished);
            }
        }
    }

    /** Writes a file without frames if none was picked. */
    void complete() throws IOException {
        if (start == null) {
            CaptureNotes notes = CaptureNotes.NONE.withFileComments(reader.comments());
            startPart(
                    reader.interfaces().stream()
                            .findFirst()
                            .orElse(new CaptureInterface(0, LinkType.ETHERNET, notes, 0)),
                    Instant.now());
        }
    }

    @Override
    public void close() throws IOException {
        try {
            finishPart();
        } finally {
            pending.release();
        }
    }
}
