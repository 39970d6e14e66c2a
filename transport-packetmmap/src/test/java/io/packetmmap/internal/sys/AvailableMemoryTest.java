package io.packetmmap.internal.sys;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class AvailableMemoryTest {
    @TempDir
    Path root;

    private void write(String file, String content) throws IOException {
        Files.createDirectories(root.resolve(file).getParent());
        Files.writeString(root.resolve(file), content + "\n");
    }

    @BeforeEach
    void writeMeminfo() throws IOException {
        write("proc/meminfo", "MemTotal:       9000 kB\nMemAvailable:   8000 kB");
    }

    @Test
    void withoutACgroupLimitTheMachineLimits() throws IOException {
        write("proc/self/cgroup", "0::/a");
        write("sys/fs/cgroup/a/memory.max", "max");

        assertThat(AvailableMemory.read(root))
                .isEqualTo(new AvailableMemory(8_192_000, "MemAvailable in /proc/meminfo"));
    }

    @Test
    void aParentGroupLimitsAndItsCacheCountsAsFree() throws IOException {
        write("proc/self/cgroup", "0::/a/b");
        write("sys/fs/cgroup/a/b/memory.max", "max");
        write("sys/fs/cgroup/a/memory.max", "5000");
        write("sys/fs/cgroup/a/memory.current", "3000");
        write("sys/fs/cgroup/a/memory.stat", "active_file 7\ninactive_file 500");

        assertThat(AvailableMemory.read(root).bytes()).isEqualTo(2500);
        assertThat(AvailableMemory.read(root).limitedBy()).endsWith("a/memory.max");
    }

    @Test
    void aVersion1LimitIsFoundAtTheTopOfAContainersMount() throws IOException {
        write("proc/self/cgroup", "5:cpu:/x\n4:blkio,memory:/docker/abc\n0::/");
        write("sys/fs/cgroup/memory/memory.limit_in_bytes", "4096");
        write("sys/fs/cgroup/memory/memory.usage_in_bytes", "96");

        assertThat(AvailableMemory.read(root).bytes()).isEqualTo(4000);
    }
}
