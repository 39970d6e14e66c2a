package io.packetmmap.testsuite.lab;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.EventLoop;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadInfo;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/**
 * Looks at an event loop's thread every millisecond, and fails if it is asleep for anything but its I/O, a lock or the
 * JVM. It goes by the cause of a sleep and not by its length, so a busy machine cannot make it fail.
 */
public final class LoopWatch implements AutoCloseable {
    /** futex, which Java's thread state tells more about, the kinds of epoll_wait, and io_uring_enter. */
    private static final Set<String> WAITING_CALLS =
            System.getProperty("os.arch").equals("aarch64")
                    ? Set.of("98", "22", "441", "426")
                    : Set.of("202", "232", "281", "441", "426");

    private final Thread thread;
    private final Path task;
    private final CompletableFuture<Void> watched = new CompletableFuture<>();
    private volatile boolean closed;

    /** Close it before the loop shuts down, when it may wait for its channels. */
    public LoopWatch(EventLoop loop) throws Exception {
        thread = loop.submit(Thread::currentThread).get();
        task = loop.submit(() -> Path.of("/proc/thread-self").toRealPath()).get();
        Thread watcher = new Thread(this::watch);
        watcher.setDaemon(true);
        watcher.start();
    }

    private void watch() {
        try {
            while (!closed) {
                checkJava();
                checkKernel();
                LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(1));
            }
            watched.complete(null);
        } catch (IOException | RuntimeException | AssertionError e) {
            watched.completeExceptionally(e);
        }
    }

    private void checkJava() {
        if (isWaiting(thread.getState())) {
            ThreadInfo now = ManagementFactory.getThreadMXBean().getThreadInfo(thread.getId(), Integer.MAX_VALUE);
            boolean forLock = String.valueOf(now.getLockName()).matches(".*\\.locks\\.\\w+Lock\\b.*");
            assertThat(isWaiting(now.getThreadState()) && !forLock)
                    .withFailMessage(() -> "the event loop blocks at " + List.of(now.getStackTrace()))
                    .isFalse();
        }
    }

    private static boolean isWaiting(Thread.State state) {
        return state == Thread.State.WAITING || state == Thread.State.TIMED_WAITING;
    }

    /** A thread that waits for the kernel's own locks or for a page is not "sleeping" but in "disk sleep". */
    private void checkKernel() throws IOException {
        String call = systemCall();
        if (call.matches("\\d+") && !WAITING_CALLS.contains(call)) {
            List<String> before = scheduling();
            assertThat(before.get(0).contains("sleeping") && systemCall().equals(call) && before.equals(scheduling()))
                    .withFailMessage(() ->
                            "the event loop blocks in system call " + call + " at " + List.of(thread.getStackTrace()))
                    .isFalse();
        }
    }

    private String systemCall() throws IOException {
        return Files.readString(task.resolve("syscall")).split(" ", 2)[0];
    }

    /** Returns the thread's state and the number of its sleeps, which together tell one sleep from the next. */
    private List<String> scheduling() throws IOException {
        return Files.readAllLines(task.resolve("status")).stream()
                .filter(line -> line.startsWith("State") || line.startsWith("voluntary"))
                .toList();
    }

    @Override
    public void close() {
        closed = true;
        watched.join();
    }
}
