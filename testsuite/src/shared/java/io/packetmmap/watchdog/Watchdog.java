package io.packetmmap.watchdog;

import io.netty.buffer.UnpooledByteBufAllocator;
import java.lang.ref.Reference;
import java.lang.ref.ReferenceQueue;
import java.lang.ref.WeakReference;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.logging.LogRecord;
import java.util.logging.Logger;
import java.util.logging.SimpleFormatter;

/** Collects the warnings and errors that Netty logs, leak reports among them, so that they fail a test. */
public final class Watchdog {
    private static final List<String> LOGGED = new CopyOnWriteArrayList<>();
    private static final List<Runnable> LEAK_PROBES = new CopyOnWriteArrayList<>();

    static {
        Logger.getLogger("").addHandler(new Handler() {
            @Override
            public void publish(LogRecord entry) {
                String source = String.valueOf(entry.getLoggerName());
                boolean ours = source.startsWith("io.netty") || source.startsWith("io.packetmmap");
                if (ours && entry.getLevel().intValue() >= Level.WARNING.intValue()) {
                    LOGGED.add(new SimpleFormatter().format(entry));
                }
            }

            @Override
            public void flush() {}

            @Override
            public void close() {}
        });
        addLeakProbe(() -> UnpooledByteBufAllocator.DEFAULT.directBuffer(1).release());
    }

    private Watchdog() {}

    /** Makes sure that the class is loaded, and so listens. */
    static void start() {}

    /** A leak detector reports only when it next tracks something: the probe must make it do so. */
    public static void addLeakProbe(Runnable probe) {
        LEAK_PROBES.add(probe);
    }

    /** Takes the messages that a test provoked on purpose, and returns them. */
    public static List<String> take(String text) {
        List<String> taken = LOGGED.stream().filter(m -> m.contains(text)).toList();
        LOGGED.removeAll(taken);
        return taken;
    }

    /** Collects garbage and has the leak detectors report what they find. */
    public static void huntLeaks() throws InterruptedException {
        ReferenceQueue<Object> collected = new ReferenceQueue<>();
        Reference<Object> canary = new WeakReference<>(new Object(), collected);
        do {
            System.gc();
        } while (!canary.equals(collected.remove(100)));
        LEAK_PROBES.forEach(Runnable::run);
    }

    static void assertQuiet() {
        List<String> logged = new ArrayList<>(LOGGED);
        LOGGED.removeAll(logged);
        if (!logged.isEmpty()) {
            throw new AssertionError(logged.size() + " unexpected log entries; the first:\n" + logged.get(0));
        }
    }
}
