package io.packetmmap.examples.tools;

import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureRecorder;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Locale;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.zip.GZIPOutputStream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The files that capture writes, with tcpdump's flags for them. */
final class Destination implements AutoCloseable {
    private static final Pattern SIZE = Pattern.compile("(\\d{1,9}(?:\\.\\d+)?)([kmg]?)");

    @Option(
            names = "-w",
            paramLabel = "FILE",
            description = "write pcapng if FILE ends so, else pcap; compress if .gz follows; - is standard output")
    String file = "";

    @Option(
            names = {"-U", "--packet-buffered"},
            description = "changes nothing: frames are never held back")
    boolean[] packetBuffered = {};

    @Option(names = "-C", paramLabel = "MB", description = "start a new file every MB million bytes, or as in 512k")
    @Nullable
    String size;

    @Option(
            names = "-G",
            paramLabel = "SECONDS",
            description = "start a new file so often; FILE may have %%F, %%T and the like")
    @Nullable
    Integer seconds;

    @Option(
            names = "-W",
            paramLabel = "N",
            description = "with -C, keep the newest N files; with -G alone, stop after N")
    @Nullable
    Integer files;

    @Option(names = "-z", paramLabel = "PROGRAM", description = "with -C or -G, run PROGRAM on each finished file")
    void setProgram(String program) {
        postRotation = new PostRotation(program);
    }

    private @Nullable PostRotation postRotation;

    boolean isSet() {
        return !file.isEmpty();
    }

    boolean rotates() {
        return size != null || seconds != null;
    }

    void check() {
        if (files != null && !rotates()) {
            throw new IllegalArgumentException("-W needs -C or -G");
        }
        if (postRotation != null && (!rotates() || deletesOldest())) {
            throw new IllegalArgumentException(
                    rotates() ? "-W cannot bound the files that -z makes of those of -C and -G" : "-z needs -C or -G");
        }
        if (rotates() && (!isSet() || isStream())) {
            throw new IllegalArgumentException("-C and -G need -w with the name of a file");
        }
        if ((files != null && files < 1) || (seconds != null && seconds < 1) || maxBytes() < 1) {
            throw new IllegalArgumentException("-C, -G and -W must be above 0");
        }
        names().next(Instant.EPOCH);
    }

    CaptureFormat format() {
        return file.toLowerCase(Locale.ROOT).matches("(?s).*\\.pcapng(\\.gz)?")
                ? CaptureFormat.PCAPNG
                : CaptureFormat.PCAP;
    }

    long maxBytes() {
        if (size == null) {
            return Long.MAX_VALUE;
        }
        Matcher parts = SIZE.matcher(size.toLowerCase(Locale.ROOT));
        if (!parts.matches()) {
            throw new IllegalArgumentException("-C takes a size such as 100, 0.5, 512k or 1g, not \"" + size + "\"");
        }
        long unit = parts.group(2).isEmpty() ? 1_000_000 : 1024L << (10 * "kmg".indexOf(parts.group(2)));
        return new BigDecimal(parts.group(1)).multiply(BigDecimal.valueOf(unit)).longValue();
    }

    /** Returns after how many seconds the capture ends, or 0 if it does not. */
    long totalSeconds() {
        return seconds != null && files != null && size == null ? (long) seconds * files : 0;
    }

    /** Each period has names of its own, so using them in turn would bound nothing. */
    private boolean deletesOldest() {
        return seconds != null && files != null && size != null;
    }

    FileNames names() {
        return new FileNames(file, seconds != null, size != null && files != null ? files : 0);
    }

    /** Returns names that refuse to replace the file that is being read. */
    Function<Instant, Path> namesBesides(Path source) {
        FileNames names = names();
        return time -> {
            Path name = names.next(time);
            try {
                if (!file.equals("-") && Files.isRegularFile(name) && Files.isSameFile(name, source)) {
                    throw new IOException(name + " is the file that is being read");
                }
                return name;
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        };
    }

    private boolean isStream() {
        return file.equals("-") || Output.isPipe(Path.of(file));
    }

    OutputStream open(Path name) throws IOException {
        OutputStream out =
                file.equals("-") ? Output.STANDARD : isStream() ? Output.openPipe(name) : Files.newOutputStream(name);
        return FileNames.isCompressed(file) ? new GZIPOutputStream(out, 64 * 1024, true) : out;
    }

    CaptureRecorder.Builder recorder() throws IOException {
        if (isStream()) {
            return CaptureRecorder.builder(open(Path.of(file)), format());
        }
        return rotating(names()::next);
    }

    CaptureRecorder.Builder rotating(Function<Instant, Path> names) {
        CaptureRecorder.Builder builder = CaptureRecorder.builder(Path.of(file), format())
                .fileNamesByTime(postRotation == null ? names : names.andThen(postRotation::turnTo))
                .rotateAfterBytes(maxBytes());
        if (files != null && deletesOldest()) {
            System.err.println("warning: -W keeps the newest " + files + " files of all periods, and deletes the rest");
            builder.keepFiles(files);
        }
        return seconds == null ? builder : builder.rotateEvery(Duration.ofSeconds(seconds));
    }

    /** The last file must be closed by now. */
    @Override
    public void close() {
        if (postRotation != null) {
            postRotation.close();
        }
    }
}
