package io.packetmmap.examples.tools;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.function.Supplier;

/** A line on standard error that is written over and over, if that is a terminal. */
final class Progress implements AutoCloseable {
    static final long INTERVAL_NANOS = 250_000_000;

    private static final String ERASE_LINE = "\r\033[K";

    private final boolean terminal = isTerminal();
    private long lastShown = System.nanoTime();

    /** {@code System.console()} speaks of standard output, which may be carrying a capture. */
    private static boolean isTerminal() {
        try {
            return Files.readSymbolicLink(Path.of("/proc/self/fd/2")).toString().matches("/dev/(pts/|tty).*");
        } catch (IOException e) {
            return false;
        }
    }

    void show(Supplier<String> text) {
        if (terminal && System.nanoTime() - lastShown >= INTERVAL_NANOS) {
            lastShown = System.nanoTime();
            System.err.print(ERASE_LINE + text.get());
        }
    }

    @Override
    public void close() {
        System.err.print(terminal ? ERASE_LINE : "");
    }
}
