package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.QDISC_BYPASS;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelOption;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A full queue makes writes wait, wherever it is, and takes no memory. */
class CongestionTest extends LabTest {
    /** With GRO on, the peer takes frames from a queue of its own. These settings leave that to a timer of ten minutes. */
    private void deferThePeer() throws Exception {
        String folder = "/sys/class/net/" + veth.b();
        Shell.run(List.of(
                "unshare",
                "--mount",
                "sh",
                "-ec",
                "mount -t sysfs none /sys; echo 1000 > %s/napi_defer_hard_irqs; echo %d > %s/gro_flush_timeout"
                        .formatted(folder, 600_000_000_000L, folder)));
    }

    @ParameterizedTest
    @CsvSource({"false,false", "true,false", "false,true"})
    void aVethQueueThatAnotherSenderKeepsFullIsNoRefusal(boolean bypass, boolean throughMacvlan) throws Exception {
        assumeTrue(KernelVersion.isAtLeast(6, 6), "SKIPPED: an older veth may not tell the sender of a drop");
        Shell.run("ethtool -K " + veth.a() + " tso off");
        Shell.run("ethtool -K " + veth.b() + " gro on");
        String link = throughMacvlan ? "m" + veth.a() : veth.a();
        if (throughMacvlan) {
            Shell.run("ip link add " + link + " link " + veth.a() + " up type macvlan");
            Veth.awaitUp(link);
        }
        PacketMmapChannel filler = sender();
        PacketMmapChannel channel = bind(
                bootstrap(inbox).option(QDISC_BYPASS, bypass).option(WRITE_TIMEOUT_MILLIS, 600_000),
                PacketAddress.of(link, Frames.TYPE));
        deferThePeer();
        filler.config().setOption(ChannelOption.SO_SNDBUF, 4 << 20);
        Frames.write(filler, Frames.range(0, 400, 64));
        filler.close().sync();

        long before = droppedByTheVeth();
        ChannelFuture write = Frames.write(channel, Frames.range(0, 1, 64)).get(0);
        await("twice the tries that a refused frame gets", () -> write.isDone() || droppedByTheVeth() > before + 10);
        assertThat(write.isDone()).as("done, with %s", write.cause()).isFalse();

        Shell.run("ethtool -K " + veth.b() + " gro off");
        write.sync();
    }

    private long droppedByTheVeth() throws Exception {
        return Long.parseLong(Shell.run("ip -json -s link show " + veth.a())
                .replaceAll("(?s).*\"tx\":.*?\"dropped\":(\\d+).*", "$1"));
    }

    @Test
    void aFrameTooLongForAPeerInAnotherNamespaceIsStillRefused() throws Exception {
        Host host = newHost().take(veth.b(), "192.0.2.2");
        host.run("ip link set " + veth.b() + " mtu 1000");
        Veth.awaitUp(veth.a());
        PacketMmapChannel channel = bind(bootstrap(inbox).option(WRITE_TIMEOUT_MILLIS, 600_000), veth.sending());

        List<ChannelFuture> writes = Frames.write(channel, List.of(Frames.numbered(0, 1019), Frames.numbered(1, 1018)));

        assertThat(Await.failure(writes.get(0))).hasMessageContaining("refuses this frame");
        writes.get(1).sync();
    }

    @Test
    void withNoDirectMemoryLeftWritesStillWaitAndARefusedOneFailsAlone() throws Exception {
        Shell.run("tc qdisc add dev " + veth.a() + " root tbf rate 4mbit burst 1200 limit 3000");
        List<String> flags = List.of("-XX:MaxDirectMemorySize=4m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC");

        assertThat(Shell.run(Shell.java(AtTheLimit.class, flags, veth.a()))).contains("sent=50", "refuses this frame");
    }

    static final class AtTheLimit {
        private AtTheLimit() {}

        public static void main(String[] link) {
            try {
                Channel channel = new Bootstrap()
                        .group(Loop.OURS.newGroup(1))
                        .channel(PacketMmapChannel.class)
                        .handler(new Inbox())
                        .bind(PacketAddress.of(link[0], Frames.TYPE))
                        .sync()
                        .channel();
                List<ByteBuffer> all = takeAllDirectMemory();
                ChannelFuture refused =
                        Frames.write(channel, Frames.range(0, 1, 1500)).get(0);
                Frames.send(channel, Frames.range(0, 50, 1000));
                System.out.println(
                        "sent=" + ((PacketMmapChannel) channel).statistics().sent() + " " + refused.cause());
                System.exit(all.isEmpty() ? 1 : 0);
            } catch (Throwable failure) {
                failure.printStackTrace();
                System.exit(1);
            }
        }

        private static List<ByteBuffer> takeAllDirectMemory() {
            List<ByteBuffer> all = new ArrayList<>();
            try {
                while (true) {
                    all.add(ByteBuffer.allocateDirect(128));
                }
            } catch (OutOfMemoryError full) {
                return all;
            }
        }
    }
}
