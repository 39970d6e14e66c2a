package io.packetmmap.testsuite.lab;

import static io.packetmmap.testsuite.lab.Await.await;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/** A second network namespace. What runs on its thread, sockets and processes too, lives there. */
public final class Host implements AutoCloseable {
    private static final int CLONE_NEWNET = 0x4000_0000;

    private final ExecutorService thread = Executors.newSingleThreadExecutor();
    private final String threadId;

    public Host() throws Exception {
        threadId = call(() -> {
            LibC.C.unshare(CLONE_NEWNET);
            Namespace.prepare();
            return Files.readSymbolicLink(Path.of("/proc/thread-self"))
                    .getFileName()
                    .toString();
        });
    }

    public <T> T call(Callable<T> work) throws Exception {
        return thread.submit(work).get();
    }

    public String run(String command) throws Exception {
        return call(() -> Shell.run(command));
    }

    /** Moves a link here, and brings it up with an address. */
    public Host take(String link, String address) throws Exception {
        Shell.run("ip link set " + link + " netns " + threadId);
        run("ip addr add " + address + "/24 dev " + link);
        run("ip link set " + link + " up");
        return this;
    }

    /** Waits until the kernel has put the link's qdisc in place, which lags behind the carrier. */
    public Host awaitUp(String link) throws Exception {
        await(link + " up", () -> run("ip link show " + link).contains("state UP"));
        return this;
    }

    @Override
    public void close() {
        thread.shutdownNow();
    }
}
