package io.packetmmap.testsuite.lab;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Makes sure that no test can reach this machine's own interfaces. */
public final class Namespace {
    private static boolean prepared;

    private Namespace() {}

    public static synchronized void require() {
        if (prepared) {
            return;
        }
        try {
            String outer = System.getenv("PACKETMMAP_OUTER_NETNS");
            if (outer == null
                    || outer.equals(
                            Files.readSymbolicLink(Path.of("/proc/self/ns/net")).toString())) {
                throw new AssertionError("not in a private network namespace. Run the tests with testsuite/run or "
                        + "Maven, or start this JVM through testsuite/namespace/enter");
            }
            prepare();
        } catch (IOException | InterruptedException e) {
            throw new AssertionError(e);
        }
        prepared = true;
    }

    /** Brings loopback up, and keeps the kernel from sending frames of its own on new links. */
    static void prepare() throws IOException, InterruptedException {
        Path ipv6 = Path.of("/proc/sys/net/ipv6/conf/default/disable_ipv6");
        if (Files.exists(ipv6)) {
            Files.writeString(ipv6, "1");
        }
        Shell.run("ip link set lo up");
    }

    /** Returns how many packet sockets the kernel has in this namespace. */
    public static int packetSockets() throws IOException {
        return Files.readAllLines(Path.of("/proc/net/packet")).size() - 1;
    }
}
