package io.packetmmap.testsuite.lab;

import static io.packetmmap.testsuite.lab.Await.await;

import io.netty.buffer.ByteBuf;
import io.netty.channel.EventLoop;
import io.netty.channel.epoll.Native;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** What {@code /proc} says of this process. */
public final class Probe {
    private static final long WINDOW_MILLIS = 200;
    private static final Pattern EPOLL_ENTRY = Pattern.compile("events: +(\\w+) .* ino:(\\w+)");

    /** What an event loop's thread has done. */
    public record Activity(long wakeUps, long cpuNanos) {}

    private Probe() {}

    /** Returns the address ranges of the packet rings that are mapped. */
    public static List<long[]> ringMappings() throws IOException {
        return Files.readAllLines(Path.of("/proc/self/maps")).stream()
                .filter(line -> line.contains("socket:["))
                .map(line -> Arrays.stream(line.split("[- ]", 3))
                        .limit(2)
                        .mapToLong(hex -> Long.parseLong(hex, 16))
                        .toArray())
                .toList();
    }

    /** A range of addresses, and how many of its bytes are in memory. */
    public record Mapping(long start, long size, long resident) {
        public boolean contains(long address) {
            return start <= address && address < start + size;
        }
    }

    /** Returns the private ranges that have taken a ring's place. They alone are unreserved and without huge pages. */
    public static List<Mapping> detachedWindows() throws IOException {
        List<Mapping> found = new ArrayList<>();
        long start = 0;
        long end = 0;
        long resident = 0;
        for (String line : Files.readAllLines(Path.of("/proc/self/smaps"))) {
            String[] words = line.split("[- ]+", 3);
            if (!words[0].endsWith(":")) {
                start = Long.parseUnsignedLong(words[0], 16);
                end = Long.parseUnsignedLong(words[1], 16);
            } else if (words[0].equals("Rss:")) {
                resident = 1024 * Long.parseLong(words[1]);
            } else if (words[0].equals("VmFlags:")
                    && line.contains(" wr")
                    && line.contains(" nr")
                    && line.contains(" nh")) {
                found.add(new Mapping(start, end - start, resident));
            }
        }
        return found;
    }

    public static boolean isInRing(ByteBuf buffer) throws IOException {
        long address = buffer.hasMemoryAddress() ? buffer.memoryAddress() : 0;
        return ringMappings().stream().anyMatch(range -> range[0] <= address && address < range[1]);
    }

    public static long descriptors() throws IOException {
        try (Stream<Path> all = Files.list(Path.of("/proc/self/fd"))) {
            return all.count();
        }
    }

    /** Returns whether an epoll descriptor of this process waits for a packet socket to become readable. */
    public static boolean epollAwaitsFrames() throws IOException {
        List<String> inodes = Files.readAllLines(Path.of("/proc/self/net/packet")).stream()
                .skip(1)
                .map(line -> Long.toHexString(Long.parseLong(line.strip().replaceAll(".* ", ""))))
                .toList();
        try (Stream<Path> all = Files.list(Path.of("/proc/self/fdinfo"))) {
            return all.flatMap(file -> EPOLL_ENTRY.matcher(readIfOpen(file)).results())
                    .anyMatch(entry -> inodes.contains(entry.group(2))
                            && (Long.parseLong(entry.group(1), 16) & Native.EPOLLIN) != 0);
        }
    }

    private static String readIfOpen(Path descriptorInfo) {
        try {
            return Files.readString(descriptorInfo);
        } catch (IOException closedMeanwhile) {
            return "";
        }
    }

    /** Returns a field of {@code /proc/self/status}. */
    public static long status(String field) throws IOException {
        return field(Path.of("/proc/self/status"), field);
    }

    private static long field(Path file, String name) throws IOException {
        String line = Files.readAllLines(file).stream()
                .filter(each -> each.startsWith(name + ":"))
                .findAny()
                .orElseThrow();
        return Long.parseLong(line.replaceAll("\\D", ""));
    }

    /** Returns a way to read a loop's activity that does not wake it. */
    public static Callable<Activity> meter(EventLoop loop) throws Exception {
        Path task = loop.submit(() -> Path.of("/proc/thread-self").toRealPath()).get();
        long thread = loop.submit(() -> Thread.currentThread().getId()).get();
        return () -> new Activity(
                field(task.resolve("status"), "voluntary_ctxt_switches"),
                ManagementFactory.getThreadMXBean().getThreadCpuTime(thread));
    }

    /** Watches a loop for a fifth of a second. */
    public static Activity watch(Callable<Activity> meter) throws Exception {
        Activity before = meter.call();
        Thread.sleep(WINDOW_MILLIS);
        Activity after = meter.call();
        return new Activity(after.wakeUps - before.wakeUps, after.cpuNanos - before.cpuNanos);
    }

    /** Waits for a whole window in which the loop neither wakes nor runs. */
    public static void awaitAsleep(EventLoop loop) throws Exception {
        Callable<Activity> meter = meter(loop);
        await("the loop to stay asleep", () -> watch(meter).equals(new Activity(0, 0)));
    }
}
