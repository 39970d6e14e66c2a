package io.packetmmap.examples.tools;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkType;
import io.packetmmap.pcap.CaptureEncoder;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureInterface;
import io.packetmmap.pcap.CaptureReader;
import java.io.Closeable;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Writes the frames of one capture to another. */
final class FileCopy implements Read.Sink, Closeable {
    private record Target(OutputStream out, CaptureEncoder encoder) {}

    private final CaptureReader reader;
    private final Destination destination;
    private final Function<Instant, Path> names;
    private final int snapLength;
    private final TimeUnit precision;
    private final ByteBuf pending = Unpooled.buffer();

    /** Null until the first frame, which gives the header. */
    private @Nullable Target target;

    FileCopy(
            CaptureReader reader,
            Destination destination,
            Function<Instant, Path> names,
            int snapLength,
            TimeUnit precision) {
        this.reader = reader;
        this.destination = destination;
        this.names = names;
        this.snapLength = snapLength;
        this.precision = precision;
    }

    @Override
    public void accept(FrameBatch batch) throws IOException {
        while (batch.next() && !Service.isStopping()) {
            if (!batch.isLeftOut(batch.index())) {
                if (target == null) {
                    target = open(new CaptureInterface(batch.interfaceIndex(), batch.linkType(), batch.notes(), 0));
                }
                target.encoder.encodeFrame(batch.frame(), pending);
            }
        }
        if (target != null) {
            flush(target.out);
        }
    }

    private Target open(CaptureInterface first) throws IOException {
        List<CaptureInterface> all = keptInterfaces();
        CaptureInterface inHeader = all.isEmpty() ? first : all.get(0);
        CaptureEncoder encoder = CaptureEncoder.of(destination.format(), inHeader.linkType(), snapLength, precision);
        encoder.encodeHeader(inHeader.notes(), pending);
        all.forEach(each -> encoder.encodeInterface(each, pending));
        return new Target(destination.open(names.apply(Instant.now())), encoder);
    }

    /** A whole copy has every interface, under its old number and with its drops. */
    private List<CaptureInterface> keptInterfaces() {
        boolean keeps = !destination.rotates()
                && destination.format() == CaptureFormat.PCAPNG
                && reader.format() == CaptureFormat.PCAPNG;
        return keeps ? reader.interfaces() : List.of();
    }

    private void flush(OutputStream out) throws IOException {
        int length = pending.writerIndex();
        pending.clear().getBytes(0, out, length);
        out.flush();
    }

    /** Writes a file without frames if none was picked. */
    void complete() throws IOException {
        if (target == null) {
            CaptureNotes notes = CaptureNotes.NONE.withFileComments(reader.comments());
            target = open(reader.interfaces().stream()
                    .findFirst()
                    .orElse(new CaptureInterface(0, LinkType.ETHERNET, notes, 0)));
        }
    }

    @Override
    public void close() throws IOException {
        Target finished = target;
        try {
            if (finished != null) {
                try (finished.out) {
                    keptInterfaces().forEach(each -> finished.encoder.encodeInterface(each, pending));
                    flush(finished.out);
                }
            }
        } finally {
            pending.release();
        }
    }
}
