package io.packetmmap.pcap;

import java.io.FileNotFoundException;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.Locale;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import java.util.zip.Deflater;
import java.util.zip.GZIPOutputStream;
import org.jspecify.annotations.Nullable;

/** Opens a recorder's files one after the other, and deletes the oldest. */
final class CaptureFiles {
    static final int KEEP_ALL = Integer.MAX_VALUE;

    private static final Pattern STEM_AND_EXTENSION = Pattern.compile("(?si)(.+?)((?:\\.[^.]*)?(?:\\.gz)?)");

    interface Names {
        /** The number counts from 0, and the time is when the file's period began. */
        Path of(long number, Instant period);
    }

    private final Names names;
    private final int keep;
    /** The oldest first. */
    private final Set<Path> kept = new LinkedHashSet<>();

    private long opened;

    private CaptureFiles(Names names, int keep) {
        this.names = names;
        this.keep = keep;
    }

    /** Without names, the model is the only file, or gives the names of those that rotate. */
    static CaptureFiles of(Path model, @Nullable Names names, boolean rotates, int keep) throws IOException {
        if (names != null) {
            return new CaptureFiles(names, keep);
        }
        return rotates ? numbered(model, keep) : new CaptureFiles((only, period) -> model, keep);
    }

    /** Puts a number before the extension, and goes on from the files that an earlier run has left. */
    private static CaptureFiles numbered(Path model, int keep) throws IOException {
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
                (count, period) ->
                        model.resolveSibling(stem + String.format(Locale.ROOT, "%06d", first + count) + extension),
                keep);
        files.kept.addAll(earlier.values());
        return files;
    }

    CaptureOutput openNext(Instant period) throws IOException {
        Path file = names.of(opened++, period);
        OutputStream stream = create(file);
        try {
            deleteOldest(file);
            boolean compresses = file.toString().toLowerCase(Locale.ROOT).endsWith(".gz");
            return CaptureOutput.withChannelIfAny(compresses ? new FastGzip(stream) : stream);
        } catch (Throwable t) {
            stream.close();
            throw t;
        }
    }

    /** The first kind of stream needs no direct memory. The second serves any file system, and has precise errors. */
    private static OutputStream create(Path file) throws IOException {
        try {
            return new FileOutputStream(file.toFile());
        } catch (FileNotFoundException | UnsupportedOperationException e) {
            return Files.newOutputStream(file);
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
