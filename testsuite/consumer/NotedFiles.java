import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureInterface;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.pcap.CaptureRecorder;
import io.packetmmap.pcap.CaptureWriter;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import java.util.zip.GZIPOutputStream;

/** As {@link CaptureFiles}, for the releases that store names, comments and the FCS, and that compress and rotate. */
public class NotedFiles {
    static final List<String> FILE_COMMENTS = List.of("on the file", "zwei\nZeilen, \u00fc\u20ac");
    static final List<CaptureInterface> INTERFACES = List.of(
            new CaptureInterface(0, LinkType.ETHERNET, notesOf("eth0"), 7),
            new CaptureInterface(1, LinkType.RAW_IP, notesOf("tun\u00e9"), 1L << 40));
    static final CaptureFiles.Sample MIXED =
            new CaptureFiles.Sample(".pcapng", CaptureFiles.WHOLE, LinkType.ETHERNET, LinkType.RAW_IP);

    static CaptureNotes notesOf(String name) {
        return CaptureNotes.NONE
                .withInterfaceName(name)
                .withInterfaceDescription("the link " + name)
                .withInterfaceComments(List.of("on " + name, "and more"))
                .withFileComments(FILE_COMMENTS);
    }

    /** The comments differ in number and length, so that each kind of padding is there. */
    static FrameBuf frame(int number) {
        FrameBuf plain = MIXED.frame(number);
        CaptureInterface link = INTERFACES.get(number % 2);
        List<String> comments = IntStream.range(0, number % 3)
                .mapToObj(i -> "\u00e4" + "x".repeat(number + i))
                .toList();
        return plain.toBuilder()
                .interfaceIndex(link.index())
                .notes(link.notes().withComments(comments).withFcsLength(number % 4 == 0 ? 4 : 0))
                .build(plain);
    }

    static String describe(FrameBuf frame) {
        return MIXED.describe(frame, frame.readableBytes()) + ", " + frame.notes();
    }

    public static void main(String[] arguments) throws Exception {
        Path folder = Path.of(arguments[1]);
        Path plain = folder.resolve("noted.pcapng");
        Path packed = folder.resolve("noted.pcapng.gz");
        Path fcs = folder.resolve("fcs.pcap");
        Path rotated = Files.createDirectories(folder.resolve("rotated"));
        if (arguments[0].equals("write")) {
            write(Files.newOutputStream(plain));
            write(new GZIPOutputStream(Files.newOutputStream(packed)));
            writeWithFcs(fcs);
            record(rotated.resolve("trace.pcapng.gz"));
            return;
        }
        for (Path file : List.of(plain, packed)) {
            expectFrames(List.of(file));
            try (CaptureReader reader = CaptureReader.open(file)) {
                for (FrameBatch batch; (batch = reader.readBatch()) != null; ) {
                    batch.release();
                }
                CaptureFiles.expect(file + ", comments", FILE_COMMENTS, reader.comments());
                CaptureFiles.expect(file + ", interfaces", INTERFACES, reader.interfaces());
            }
        }
        try (CaptureReader reader = CaptureReader.open(fcs)) {
            FrameBuf frame = reader.read();
            CaptureFiles.expect(fcs + ", FCS", 4, frame.notes().fcsLength());
            frame.release();
        }
        try (Stream<Path> files = Files.list(rotated)) {
            List<Path> parts = files.sorted().toList();
            CaptureFiles.expect(rotated + ", several files", true, parts.size() > 1);
            expectFrames(parts);
        }
    }

    static void write(OutputStream out) throws Exception {
        try (CaptureWriter writer = new CaptureWriter(out, CaptureFormat.PCAPNG, LinkType.ETHERNET)) {
            for (int number = 0; number < CaptureFiles.FRAMES; number++) {
                FrameBuf frame = frame(number);
                writer.write(frame);
                frame.release();
            }
            for (CaptureInterface link : INTERFACES) {
                writer.writeInterface(link);
            }
        }
    }

    static void writeWithFcs(Path file) throws Exception {
        try (var writer = new CaptureWriter(Files.newOutputStream(file), CaptureFormat.PCAP, LinkType.ETHERNET)) {
            FrameBuf frame = frame(0);
            writer.write(frame);
            frame.release();
        }
    }

    static void record(Path file) throws Exception {
        CaptureRecorder recorder = CaptureRecorder.builder(file, CaptureFormat.PCAPNG)
                .rotateAfterBytes(150_000)
                .build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);
        for (int number = 0; number < CaptureFiles.FRAMES; number++) {
            channel.writeInbound(frame(number));
        }
        channel.finishAndReleaseAll();
        recorder.closeFuture().sync();
    }

    /** Reads the files once frame by frame, and once in batches. */
    static void expectFrames(List<Path> files) throws Exception {
        List<String> single = new ArrayList<>();
        List<String> batched = new ArrayList<>();
        for (Path file : files) {
            try (CaptureReader frames = CaptureReader.open(file);
                    CaptureReader batches = CaptureReader.open(file)) {
                for (FrameBuf frame; (frame = frames.read()) != null; frame.release()) {
                    single.add(describe(frame));
                }
                for (FrameBatch batch; (batch = batches.readBatch()) != null; batch.release()) {
                    while (batch.next()) {
                        batched.add(describe(batch.frame()));
                    }
                }
            }
        }
        for (List<String> read : List.of(single, batched)) {
            CaptureFiles.expect(files + ", frames", CaptureFiles.FRAMES, read.size());
            for (int number = 0; number < read.size(); number++) {
                FrameBuf written = frame(number);
                CaptureFiles.expect(files + ", frame " + number, describe(written), read.get(number));
                written.release();
            }
        }
    }
}
