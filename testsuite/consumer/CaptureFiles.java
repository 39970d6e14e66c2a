import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.pcap.CaptureRecorder;
import io.packetmmap.pcap.CaptureWriter;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.zip.GZIPOutputStream;

/** Usage: (write | read) FOLDER. testsuite/compatibility writes with a release, and reads with today's library. */
public class CaptureFiles {
    static final int FRAMES = 300;
    static final int WHOLE = 262_144;
    static final long DROPPED = 7;
    static final List<PacketType> DIRECTIONS = List.of(PacketType.HOST, PacketType.OUTGOING, PacketType.BROADCAST);

    record Sample(String name, int snapLength, LinkType... links) {
        CaptureFormat format() {
            return name.contains(".pcapng") ? CaptureFormat.PCAPNG : CaptureFormat.PCAP;
        }

        FrameBuf frame(int number) {
            byte[] bytes = new byte[number == 100 ? 70_000 : 20 + 5 * number];
            new Random(number).nextBytes(bytes);
            return FrameBuf.builder()
                    .timestamp(1_700_000_000_123_456_789L + number * 999_999_937L, TimestampSource.SOFTWARE)
                    .linkType(links[number % links.length])
                    .packetType(DIRECTIONS.get(number % DIRECTIONS.size()))
                    .wireLength(bytes.length + number % 2)
                    .build(Unpooled.wrappedBuffer(bytes));
        }

        String describe(FrameBuf frame, int length) {
            return "%d ns, %s, %s, %d bytes: %s".formatted(
                    frame.timestampNanos(),
                    frame.linkType(),
                    format() == CaptureFormat.PCAPNG ? frame.packetType() : "any direction",
                    frame.wireLength(),
                    ByteBufUtil.hexDump(frame, frame.readerIndex(), length));
        }
    }

    static final List<Sample> SAMPLES = List.of(
            new Sample("ethernet.pcap", WHOLE, LinkType.ETHERNET),
            new Sample("ethernet.pcapng", WHOLE, LinkType.ETHERNET),
            new Sample("cut.pcap", 96, LinkType.ETHERNET),
            new Sample("cut.pcapng", 97, LinkType.ETHERNET),
            new Sample("raw.pcap.gz", WHOLE, LinkType.RAW_IP),
            new Sample("mixed.pcapng.gz", WHOLE, LinkType.ETHERNET, LinkType.RAW_IP),
            new Sample("recorded.pcap", WHOLE, LinkType.ETHERNET),
            new Sample("recorded.pcapng", WHOLE, LinkType.ETHERNET));

    public static void main(String[] arguments) throws Exception {
        for (Sample sample : SAMPLES) {
            Path file = Path.of(arguments[1], sample.name);
            if (arguments[0].equals("read")) {
                read(sample, file);
            } else if (sample.name.startsWith("recorded")) {
                record(sample, Files.newOutputStream(file));
            } else {
                OutputStream out = Files.newOutputStream(file);
                write(sample, sample.name.endsWith(".gz") ? new GZIPOutputStream(out) : out);
            }
        }
    }

    static void write(Sample sample, OutputStream out) throws Exception {
        try (CaptureWriter writer = new CaptureWriter(out, sample.format(), sample.links[0], sample.snapLength)) {
            for (int number = 0; number < FRAMES; number++) {
                FrameBuf frame = sample.frame(number);
                writer.write(frame);
                frame.release();
            }
            writer.writeDroppedFrames(DROPPED);
        }
    }

    static void record(Sample sample, OutputStream out) throws Exception {
        CaptureRecorder recorder = CaptureRecorder.builder(out, sample.format())
                .droppedUpstream(() -> DROPPED)
                .build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);
        for (int number = 0; number < FRAMES; number++) {
            channel.writeInbound(sample.frame(number));
        }
        channel.finishAndReleaseAll();
        recorder.closeFuture().sync();
    }

    static void read(Sample sample, Path file) throws Exception {
        try (CaptureReader reader = CaptureReader.open(file)) {
            int number = 0;
            for (FrameBuf frame; (frame = reader.read()) != null; frame.release()) {
                FrameBuf written = sample.frame(number++);
                expect(
                        file + ", frame " + number,
                        sample.describe(written, Math.min(written.readableBytes(), sample.snapLength)),
                        sample.describe(frame, frame.readableBytes()));
                written.release();
            }
            expect(file + ", frames", FRAMES, number);
            expect(file + ", format", sample.format(), reader.format());
            expect(file + ", drops", sample.format() == CaptureFormat.PCAPNG ? DROPPED : 0L, reader.droppedFrames());
        }
    }

    static void expect(String what, Object written, Object read) {
        if (!written.equals(read)) {
            throw new AssertionError(what + "\n  written: " + written + "\n  read:    " + read);
        }
    }
}
