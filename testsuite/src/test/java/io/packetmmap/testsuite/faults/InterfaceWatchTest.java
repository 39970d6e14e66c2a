package io.packetmmap.testsuite.faults;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.nio.NioIoHandler;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.link.LinkType;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.TunTap;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** {@link LinkInterface#watch}. A broken order of calls throws in the listener, and the logged warning fails the test. */
class InterfaceWatchTest extends LabTest {
    private final Mirror mirror = new Mirror();
    private final Set<String> earlierSubscribers = new HashSet<>();

    /** Keeps what a user would: the interfaces by their index. */
    private static final class Mirror implements LinkInterface.Listener {
        final Map<Integer, LinkInterface> links = new ConcurrentHashMap<>();
        final BlockingQueue<String> calls = new LinkedBlockingQueue<>();
        int firstIndex;

        @Override
        public void added(LinkInterface link) {
            assertThat(links.values()).extracting(LinkInterface::name).doesNotContain(link.name());
            calls.add("added " + link.name());
            assertThat(links.put(link.index(), link)).isNull();
        }

        @Override
        public void changed(LinkInterface before, LinkInterface after) {
            assertThat(after.toString()).isNotEqualTo(before.toString());
            calls.add("changed " + before.name() + " to " + after.name() + (after.isUp() ? " up" : " down"));
            assertThat(links.put(after.index(), after)).hasToString(before.toString());
        }

        @Override
        public void removed(LinkInterface link) {
            calls.add("removed " + link.name());
            assertThat(links.remove(link.index())).hasToString(link.toString());
        }

        /** {@code byName} asks by {@code ioctl}, and so is a second witness. Links of earlier tests may yet vanish. */
        void awaitTruth() throws Exception {
            await("the listener to know each interface as it is", () -> {
                Set<String> truth = new HashSet<>();
                for (String line : Shell.run("ip -o link").lines().toList()) {
                    String[] words = line.split(": |@", 3);
                    if (Integer.parseInt(words[0]) >= firstIndex) {
                        truth.add(LinkInterface.byName(words[1]).toString());
                    }
                }
                return links.values().stream()
                        .filter(link -> link.index() >= firstIndex)
                        .map(LinkInterface::toString)
                        .collect(Collectors.toSet())
                        .equals(truth);
            });
        }

        List<String> callsAbout(String name) {
            return calls.stream().filter(call -> call.contains(" " + name)).toList();
        }
    }

    @BeforeEach
    void noteWhatEarlierTestsHaveLeft() throws IOException {
        mirror.firstIndex = Math.min(
                LinkInterface.byName(veth.a()).index(),
                LinkInterface.byName(veth.b()).index());
        earlierSubscribers.addAll(subscribers());
    }

    private void ip(List<String> commands) throws Exception {
        Shell.run("ip -batch " + Files.write(directory.resolve("batch"), commands));
    }

    /** Returns the inodes of this test's rtnetlink sockets that listen to links. */
    private List<String> subscribers() throws IOException {
        return Files.readAllLines(Path.of("/proc/self/net/netlink")).stream()
                .filter(line -> line.matches("\\S+ +0 +\\d+ +00000001 .*"))
                .map(line -> line.strip().replaceAll(".* ", ""))
                .filter(inode -> !earlierSubscribers.contains(inode))
                .toList();
    }

    @ParameterizedTest
    @EnumSource(names = {"OURS", "EPOLL", "IO_URING"})
    void itReportsWhatIsThereAndThenEachChange(Loop loop) throws Exception {
        closing(LinkInterface.watch(own(loop.newGroup(1)), mirror));
        mirror.awaitTruth();
        assertThat(mirror.callsAbout(veth.a())).containsExactly("added " + veth.a());

        ip(List.of(
                "link add late type veth peer name other",
                "link set late name later",
                "link set later mtu 1280",
                "link set later address 02:00:00:00:00:0c",
                "link set later alias unreported",
                "link set other up",
                "link set later up"));
        mirror.awaitTruth();
        Shell.run("ip link del later");
        mirror.awaitTruth();

        assertThat(mirror.callsAbout("late"))
                .containsExactly(
                        "added late",
                        "changed late to later down",
                        "changed later to later down",
                        "changed later to later down",
                        "changed later to later up",
                        "changed later to later down",
                        "removed later");
    }

    @Test
    void leavingABridgeIsNoRemovalButLeavingTheNamespaceIs() throws Exception {
        closing(LinkInterface.watch(group, mirror));
        mirror.awaitTruth();
        ip(List.of(
                "link add watched type bridge",
                "link set " + veth.b() + " master watched",
                "link set " + veth.b() + " nomaster",
                "link del watched"));
        await("the bridge to go", () -> mirror.calls.contains("removed watched"));
        assertThat(mirror.callsAbout(veth.b())).containsExactly("added " + veth.b());

        Host away = newHost().take(veth.b(), "192.0.2.1");
        away.awaitUp(veth.b());
        mirror.awaitTruth();
        assertThat(mirror.calls).contains("removed " + veth.b());
    }

    @Test
    void aLinkWithoutAMacIsReportedAsLookedUp() throws Exception {
        closing(LinkInterface.watch(group, mirror));
        TunTap tun = closing(TunTap.tunOfType(0xfffe));
        mirror.awaitTruth();

        LinkInterface link = mirror.links.get(LinkInterface.byName(tun.name()).index());
        assertThat(link).extracting(LinkInterface::mac, LinkInterface::linkType).containsExactly(null, LinkType.RAW_IP);
    }

    @ParameterizedTest
    @EnumSource(names = {"OURS", "IO_URING"})
    void newsThatTheKernelDroppedIsMadeUpFor(Loop loop) throws Exception {
        EventLoopGroup busy = own(loop.newGroup(1));
        Veth renamed = newVeth(1500);
        closing(LinkInterface.watch(busy, mirror));
        mirror.awaitTruth();
        mirror.calls.clear();
        int flood = Integer.parseInt(Files.readAllLines(Path.of("/proc/sys/net/core/rmem_default"))
                        .get(0))
                / 500;
        List<String> commands = new ArrayList<>();
        IntStream.range(0, flood).forEach(n -> commands.add("link set " + veth.a() + " mtu " + (800 + n % 2)));
        commands.add("link del " + veth.a());
        commands.add("link set " + renamed.a() + " down");
        commands.add("link set " + renamed.a() + " name was-" + renamed.a());
        commands.add("link add " + veth.a() + " type veth peer name " + renamed.a());
        // More than one part of a dump holds.
        IntStream.range(0, 15).forEach(n -> commands.add("link add type veth"));
        CountDownLatch done = new CountDownLatch(1);
        busy.submit(() -> done.await(1, TimeUnit.MINUTES));
        try {
            ip(commands);
        } finally {
            done.countDown();
        }

        mirror.awaitTruth();
        assertThat(mirror.calls).as("the queue has overflowed").hasSizeLessThan(flood);
        assertThat(mirror.calls).containsSubsequence("removed " + veth.a(), "added " + veth.a());
        Shell.run("ip link set " + veth.a() + " mtu 1400");
        mirror.awaitTruth();
    }

    /** News from the time of a list must not bring back what the list has shown to be over. */
    @Test
    void watchesThatBeginAmidChangesNeverGoBackInTime() throws Exception {
        Path changes = Files.write(
                directory.resolve("changes"),
                IntStream.range(1000, 4000)
                        .mapToObj(mtu -> "link set " + veth.a() + " mtu " + mtu)
                        .toList());
        Shell.run("ip link set " + veth.a() + " mtu 999");
        Child ip = start(List.of("ip", "-batch", changes.toString()));
        List<String> backwards = new CopyOnWriteArrayList<>();
        LinkInterface.Listener listener = new LinkInterface.Listener() {
            @Override
            public void added(LinkInterface link) {}

            @Override
            public void changed(LinkInterface before, LinkInterface after) {
                if (after.mtu() < before.mtu()) {
                    backwards.add(before + " to " + after);
                }
            }
        };
        closing(LinkInterface.watch(group, mirror));
        while (ip.process().isAlive()) {
            Closeable watch = LinkInterface.watch(group, listener);
            group.submit(() -> {}).sync();
            group.schedule(() -> {}, 1, TimeUnit.MILLISECONDS).sync();
            watch.close();
        }

        assertThat(ip.exitCode()).isZero();
        mirror.awaitTruth();
        assertThat(backwards).isEmpty();
    }

    @Test
    void anIdleWatchLetsItsLoopSleep() throws Exception {
        closing(LinkInterface.watch(group, mirror));
        mirror.awaitTruth();

        Probe.awaitAsleep(group.next());
    }

    @Test
    void aListenerThatThrowsGetsTheOtherCalls() throws Exception {
        closing(LinkInterface.watch(group, link -> {
            mirror.added(link);
            if (link.isLoopback()) {
                throw new IllegalStateException("a bug");
            }
        }));
        mirror.awaitTruth();
        group.submit(() -> {}).sync();

        assertThat(Watchdog.take("threw an exception")).hasSize(1);
    }

    @Test
    void aListenerThatEndsTheWatchIsNotCalledAgain() throws Exception {
        CompletableFuture<Closeable> watch = new CompletableFuture<>();
        watch.complete(LinkInterface.watch(group, link -> {
            mirror.added(link);
            try {
                watch.join().close();
            } catch (IOException e) {
                throw new AssertionError(e);
            }
        }));
        Await.take(mirror.calls);
        group.submit(() -> {}).sync();

        assertThat(mirror.calls).isEmpty();
        assertThat(subscribers()).isEmpty();
    }

    @ParameterizedTest
    @EnumSource(names = {"OURS", "EPOLL", "IO_URING"})
    void aWatchEndsByItsCloseOrWithItsLoop(Loop loop) throws Exception {
        EventLoopGroup ending = own(loop.newGroup(1));
        Closeable first = LinkInterface.watch(ending, link -> {});
        Closeable second = LinkInterface.watch(ending, mirror);
        mirror.awaitTruth();
        assertThat(subscribers()).hasSize(2);
        first.close();
        await("the first socket to close", () -> subscribers().size() == 1);

        LinkInterface.watch(ending, link -> {});
        ending.shutdownGracefully(0, 10, TimeUnit.SECONDS).sync();
        assertThatThrownBy(() -> LinkInterface.watch(ending, mirror)).isInstanceOf(RejectedExecutionException.class);
        await("the other sockets to close", () -> subscribers().isEmpty());
        second.close();
    }

    @Test
    void aNioLoopIsRefusedWithAdvice() {
        EventLoopGroup nio = own(new MultiThreadIoEventLoopGroup(1, NioIoHandler.newFactory()));

        assertThatIllegalArgumentException()
                .isThrownBy(() -> LinkInterface.watch(nio, mirror))
                .withMessageContaining("PacketMmapEventLoopGroup");
    }
}
