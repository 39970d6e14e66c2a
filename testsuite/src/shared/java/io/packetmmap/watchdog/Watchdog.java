package io.packetmmap.watchdog;

import io.netty.util.ResourceLeakDetector;
import io.netty.util.ResourceLeakDetectorFactory;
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
import org.junit.platform.launcher.LauncherSessionListener;

/** Collects the warnings and errors that Netty logs, leak reports among them, so that they fail a test. */
public final class Watchdog implements LauncherSessionListener {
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
        // A detector reports only when it next tracks something, so each is kept to be prodded.
        ResourceLeakDetectorFactory.setResourceLeakDetectorFactory(new ResourceLeakDetectorFactory() {
            @Override
            @SuppressWarnings("deprecation")
            public <T> ResourceLeakDetector<T> newResourceLeakDetector(Class<T> type, int interval, long maxActive) {
                ResourceLeakDetector<Object> detector = new ResourceLeakDetector<>(type, interval);
                LEAK_PROBES.add(() -> detector.trackForcibly(type).close(type));
                @SuppressWarnings("unchecked")
                ResourceLeakDetector<T> typed = (ResourceLeakDetector<T>) detector;
                return typed;
            }
        });
    }

    /** JUnit makes one before it loads any test, and so before Netty makes its first leak detector. */
    public Watchdog() {}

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
