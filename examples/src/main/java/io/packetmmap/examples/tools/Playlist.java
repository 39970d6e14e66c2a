package io.packetmmap.examples.tools;

import io.packetmmap.link.FrameBatch;
import io.packetmmap.pcap.CaptureFileException;
import io.packetmmap.pcap.CaptureReader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The batches of some files, so many times over. Files that are small enough, or preloaded, are read only once. */
final class Playlist implements Closeable {
    /** About 32 MiB. */
    private static final int MAX_KEPT_BATCHES = 256;

    private record Kept(FrameBatch batch, boolean startsFile) {}

    private final List<String> files;
    private final long loops;
    private final Runnable onNewFile;
    private final List<Kept> kept = new ArrayList<>();
    private boolean keepsAll;
    private boolean preloaded;
    private boolean hasFrames;
    private long loop;
    /** The next file or kept batch of this loop. */
    private int position;

    private @Nullable CaptureReader reader;

    /** 0 loops is without end. */
    Playlist(List<String> files, long loops, boolean preload, Runnable onNewFile) throws IOException {
        for (String file : files) {
            if (!file.equals(Input.STANDARD)) {
                Input.requireFile(Path.of(file));
            } else if ((loops != 1 && !preload) || files.indexOf(file) != files.lastIndexOf(file)) {
                throw new IllegalArgumentException(
                        "standard input can be read only once, and so not with --loop, unless -K keeps it");
            }
        }
        this.files = files;
        this.loops = loops;
        this.onNewFile = onNewFile;
        keepsAll = loops != 1 || preload;
        if (preload) {
            preload();
        }
    }

    private void preload() throws IOException {
        preloaded = true;
        try {
            for (FrameBatch batch; (batch = nextRead()) != null; ) {
                batch.release();
            }
            position = 0;
        } catch (IOException e) {
            close();
            throw e;
        } catch (OutOfMemoryError e) {
            close();
            throw new IOException(
                    "the files do not fit into memory. Leave -K out, or raise the limit, as with JAVA_TOOL_OPTIONS=-Xmx8g",
                    e);
        }
    }

    /** Returns the loop that the last batch belongs to, from 0. */
    long loop() {
        return loop;
    }

    /** Returns a batch for the caller to release, or null at the end and once the command is stopped. */
    @Nullable
    FrameBatch next() throws IOException {
        while (!Service.isStopping() && (loop == 0 || (hasFrames && loop != loops))) {
            FrameBatch batch = preloaded || (loop > 0 && keepsAll) ? nextKept() : nextRead();
            if (batch != null) {
                hasFrames = true;
                return batch;
            }
            loop++;
            position = 0;
        }
        return null;
    }

    private @Nullable FrameBatch nextKept() {
        if (position == kept.size()) {
            return null;
        }
        Kept next = kept.get(position++);
        if (next.startsFile) {
            onNewFile.run();
        }
        return next.batch.retain();
    }

    private @Nullable FrameBatch nextRead() throws IOException {
        try {
            while (reader != null || position < files.size()) {
                boolean startsFile = reader == null;
                if (reader == null) {
                    reader = Input.open(files.get(position++));
                    onNewFile.run();
                }
                FrameBatch batch = Input.next(reader);
                if (batch != null) {
                    keep(batch, startsFile);
                    return batch;
                }
                reader.close();
                reader = null;
            }
            return null;
        } catch (CaptureFileException e) {
            throw new IOException(files.get(position - 1) + ": " + e.getMessage(), e);
        }
    }

    private void keep(FrameBatch batch, boolean startsFile) {
        if (!preloaded && kept.size() == MAX_KEPT_BATCHES) {
            forget();
        }
        if (keepsAll) {
            kept.add(new Kept(batch.retain(), startsFile));
        }
    }

    private void forget() {
        keepsAll = false;
        kept.forEach(each -> each.batch.release());
        kept.clear();
    }

    @Override
    public void close() throws IOException {
        forget();
        if (reader != null) {
            reader.close();
        }
    }
}
