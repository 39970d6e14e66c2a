package io.packetmmap.examples.tools;

import io.netty.channel.Channel;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** A line on standard error that is written over and over, if that is a terminal. */
final class Progress implements AutoCloseable {
    static final long INTERVAL_NANOS = 250_000_000;

    private static final String ERASE_LINE = "\r\033[K";

    private final boolean terminal;
    private long lastShown = System.nanoTime();

    Progress(boolean wanted) {
        terminal = wanted && isTerminal();
    }

    /** {@code System.console()} speaks of standard output, which may be carrying a capture. */
    private static boolean isTerminal() {
        try {
            return Files.readSymbolicLink(Path.of("/proc/self/fd/2")).toString().matches("/dev/(pts/|tty).*");
        } catch (IOException e) {
            return false;
        }
    }

    /** Prints whole lines, on a terminal or not, until the channel closes. */
    static void printEvery(int seconds, Channel channel, Supplier<String> text) {
        String start = isTerminal() ? ERASE_LINE : "";
        // The first time is slow, and would hold the loop up.
        String unused = text.get();
        Future<?> task = channel.eventLoop()
                .scheduleAtFixedRate(() -> System.err.println(start + text.get()), seconds, seconds, TimeUnit.SECONDS);
        channel.closeFuture().addListener(closed -> task.cancel(false));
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
