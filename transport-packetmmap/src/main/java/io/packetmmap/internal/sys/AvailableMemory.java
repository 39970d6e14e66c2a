package io.packetmmap.internal.sys;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;

/**
 * How much more memory this process may pin, and what sets that limit. A ring cannot be swapped, and the kernel would
 * kill processes to make room for one.
 */
public record AvailableMemory(long bytes, String limitedBy) {
    /** Reads the limits under a root directory. A file that cannot be read sets no limit. */
    public static AvailableMemory read(Path root) {
        long kilobytes = field(root.resolve("proc/meminfo"), "MemAvailable:", Long.MAX_VALUE / 1024);
        AvailableMemory least = new AvailableMemory(kilobytes * 1024, "MemAvailable in /proc/meminfo");
        Path mounts = root.resolve("sys/fs/cgroup");
        for (String line : lines(root.resolve("proc/self/cgroup"))) {
            String[] parts = line.split(":", 3);
            if (parts.length == 3 && parts[1].isEmpty()) {
                least = least.within(mounts, parts[2], "memory.max", "memory.current", "inactive_file");
            } else if (parts.length == 3
                    && Arrays.asList(parts[1].split(",", -1)).contains("memory")) {
                least = least.within(
                        mounts.resolve("memory"),
                        parts[2],
                        "memory.limit_in_bytes",
                        "memory.usage_in_bytes",
                        "total_inactive_file");
            }
        }
        return least;
    }

    /** Applies the limits of a cgroup and all above it. In a container the mount's top is the group itself. */
    private AvailableMemory within(Path mount, String group, String limitFile, String usageFile, String cacheField) {
        AvailableMemory least = this;
        Path own = Path.of(mount + group).normalize();
        for (Path dir = own; dir != null && dir.startsWith(mount); dir = dir.getParent()) {
            long used = field(dir.resolve(usageFile), "", 0) - field(dir.resolve("memory.stat"), cacheField + " ", 0);
            long free = Math.max(0, field(dir.resolve(limitFile), "", Long.MAX_VALUE) - Math.max(0, used));
            if (free < least.bytes) {
                least = new AvailableMemory(free, "the cgroup limit in " + dir.resolve(limitFile));
            }
        }
        return least;
    }

    private static long field(Path file, String label, long absent) {
        for (String line : lines(file)) {
            if (line.startsWith(label)) {
                try {
                    return Long.parseLong(
                            line.substring(label.length()).replace("kB", "").strip());
                } catch (NumberFormatException unlimited) {
                    return absent;
                }
            }
        }
        return absent;
    }

    private static List<String> lines(Path file) {
        try {
            return Files.readAllLines(file, StandardCharsets.UTF_8);
        } catch (IOException e) {
            return List.of();
        }
    }
}
