package io.packetmmap.pcap;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.TRUNCATE_EXISTING;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.channels.Channels;
import java.nio.channels.WritableByteChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.Locale;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.LongFunction;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import java.util.zip.Deflater;
import java.util.zip.GZIPOutputStream;

/** Opens a recorder's files one after the other, and deletes the oldest. */
final class CaptureFiles {
    static final int KEEP_ALL = Integer.MAX_VALUE;

    private static final Pattern STEM_AND_EXTENSION = Pattern.compile("(?si)(.+?)((?:\\.[^.]*)?(?:\\.gz)?)");

    private final LongFunction<Path> names;
    private final int keep;
    /** The oldest first. */
    private final Set<Path> kept = new LinkedHashSet<>();

    private long opened;

    CaptureFiles(LongFunction<Path> names, int keep) {
        this.names = names;
        this.keep = keep;
    }

    /** Puts a number before the extension, and goes on from the files that an earlier run has left. */
    static CaptureFiles numbered(Path model, int keep) throws IOException {
        Matcher parts = STEM_AND_EXTENSION.matcher(String.valueOf(model.getFileName()));
        if (model.getFileName() == null || !parts.matches()) {
            throw new IOException("not the name of a file: \"" + model + "\"");
        }
        String stem = parts.group(1) + "-";
        String extension = parts.group(2);
        Pattern ours = Pattern.compile(Pattern.quote(stem) + "(\\d{6}|[1-9]\\d{6,17})" + Pattern.quote(extension));
        SortedMap<Long, Path> earlier = new TreeMap<>();
        try (Stream<Path> siblings = Files.list(model.toAbsolutePath().getParent())) {
            siblings.map(sibling -> ours.matcher(sibling.getFileName().toString()))
                    .filter(Matcher::matches)
                    .forEach(name -> earlier.put(Long.valueOf(name.group(1)), model.resolveSibling(name.group())));
        }
        long first = earlier.isEmpty() ? 1 : earlier.lastKey() + 1;
        CaptureFiles files = new CaptureFiles(
                count -> model.resolveSibling(stem + String.format(Locale.ROOT, "%06d", first + count) + extension),
                keep);
        files.kept.addAll(earlier.values());
        return files;
    }

    CaptureOutput openNext() throws IOException {
        Path file = names.apply(opened++);
        WritableByteChannel channel = Files.newByteChannel(file, CREATE, TRUNCATE_EXISTING, WRITE);
        try {
            deleteOldest(file);
            OutputStream stream = Channels.newOutputStream(channel);
            return file.toString().toLowerCase(Locale.ROOT).endsWith(".gz")
                    ? new CaptureOutput(new FastGzip(stream), null)
                    : new CaptureOutput(stream, channel);
        } catch (Throwable t) {
            channel.close();
            throw t;
        }
    }

    private void deleteOldest(Path newest) throws IOException {
        if (keep == KEEP_ALL) {
            return;
        }
        kept.remove(newest);
        kept.add(newest);
        for (Iterator<Path> oldest = kept.iterator(); kept.size() > keep; oldest.remove()) {
            Files.deleteIfExists(oldest.next());
        }
    }

    /** Fast enough for a busy link. After each flush, all frames so far can be read. */
    private static final class FastGzip extends GZIPOutputStream {
        FastGzip(OutputStream stream) throws IOException {
            super(stream, CaptureOutput.BATCH_BYTES, true);
            def.setLevel(Deflater.BEST_SPEED);
        }

        /** Java 17 leaves the file open if the end cannot be written. */
        @Override
        public void close() throws IOException {
            try (OutputStream file = out) {
                super.close();
                file.flush();
            }
        }
    }
}
