package io.packetmmap.testsuite.docs;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.Channel;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** The programs on the pages about channels do what those say. They run in one JVM, each on links of its own. */
class ChannelPagesTest extends LabTest {
    private static final List<String> PAGES = List.of("channels.md", "batches.md", "recipes/cyclic-sender.md");

    private Child launch(String... programs) throws Exception {
        List<Path> pages =
                PAGES.stream().map(Shell.ROOT.resolve("docs")::resolve).toList();
        return start(ManualTest.java(pages, directory, Launcher.class, List.of("-XX:TieredStopAtLevel=1"), programs))
                .awaitListening();
    }

    @Test
    void eachProgramDoesItsJob() throws Exception {
        Veth server = newVeth(1500);
        Veth from = newVeth(1500);
        Veth to = newVeth(1500);
        Veth cyclic = newVeth(1500);
        Child programs = launch(
                "DatagramEcho " + veth.b(),
                "CountingServer " + server.b(),
                "BatchForwarder " + from.b() + " " + to.a(),
                "CyclicSender " + cyclic.a());

        Frames.send(bind(bootstrap(inbox), veth.sending()), Frames.numbered(7));
        assertThat(Frames.numberOf(inbox.next().bytes())).isEqualTo(7);

        Frames.send(bind(bootstrap(inbox), server.sending()), Frames.numbered(7), Frames.numbered(7));
        assertThat(List.of(inbox.next(), inbox.next()))
                .extracting(seen -> Frames.numberOf(seen.bytes()))
                .containsExactly(1, 2);

        bind(bootstrap(inbox), PacketAddress.of(to.b()));
        Frames.send(
                sender(from.a()),
                Frames.ethernet(Veth.MAC_B, Veth.MAC_A, EtherType.ARP, new byte[46]),
                Frames.numbered(3));
        inbox.expect(Frames.numbered(3));

        sendsNoStaleFrames(cyclic, programs);
    }

    private void sendsNoStaleFrames(Veth link, Child sender) throws Exception {
        Inbox cycles = new Inbox();
        Channel subscriber = bind(bootstrap(cycles), PacketAddress.of(link.b(), EtherType.GOOSE));
        Inbox.Seen first = cycles.next();
        assertThat(first.tci()).isEqualTo((4 << 13) | 100);

        Shell.run("ip link set " + link.b() + " down");
        await("the sender to notice", () -> sender.errors().contains("DOWN"));
        // The length of the outage is the test's input.
        Thread.sleep(200);
        drain(subscriber);
        long lastBefore = Stream.concat(Stream.of(first), cycles.frames.stream())
                .mapToLong(ChannelPagesTest::cycleOf)
                .max()
                .orElseThrow();
        cycles.frames.clear();
        Shell.run("ip link set " + link.b() + " up");

        assertThat(cycleOf(cycles.next())).isGreaterThanOrEqualTo(lastBefore + 200);
    }

    private static long cycleOf(Inbox.Seen frame) {
        return ByteBuffer.wrap(frame.bytes()).getLong(frame.networkOffset());
    }
}
