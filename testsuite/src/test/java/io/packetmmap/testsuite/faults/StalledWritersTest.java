package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FAIL_WRITES_WHILE_DOWN;
import static io.packetmmap.channel.PacketMmapChannelOption.QDISC_BYPASS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_TIMESTAMPS;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.ChannelPromise;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.TxTimestampEvent;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.TunTap;
import io.packetmmap.testsuite.lab.Veth;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A frame that cannot leave holds up no other, and none leaves late if the user says so. */
class StalledWritersTest extends LabTest {
    private static final int REFUSED_TYPE = 0x88b6;

    private final Inbox senderSide = new Inbox();
    private Channel asker;

    @BeforeEach
    void listen() throws InterruptedException {
        bind(bootstrap(inbox), veth.receiving());
    }

    /** With this time-out, a frame that waits for it fails the test. */
    private PacketMmapChannel patientSender(boolean bypass) throws InterruptedException {
        return bind(
                bootstrap(senderSide).option(WRITE_TIMEOUT_MILLIS, 600_000).option(QDISC_BYPASS, bypass),
                veth.sending());
    }

    private void dropByFirewall() throws Exception {
        assumeTrue(KernelVersion.isAtLeast(5, 16), "SKIPPED: nftables has an egress hook from Linux 5.16 on");
        String table = "netdev " + veth.a();
        Shell.run(List.of(
                "nft",
                "add table %s; add chain %s out { type filter hook egress device %s priority 0; }; add rule %s out ether type %d drop"
                        .formatted(table, table, veth.a(), table, REFUSED_TYPE)));
    }

    private static byte[] refused() {
        return Frames.ethernet(Veth.MAC_B, Veth.MAC_A, REFUSED_TYPE, new byte[1300]);
    }

    @ParameterizedTest
    @CsvSource({"firewall,false", "firewall,true", "mtu,false", "mtu,true", "burst,false"})
    void aFrameThatIsRefusedForGoodFailsAloneAfterAFewTries(String by, boolean bypass) throws Exception {
        switch (by) {
            case "firewall" -> dropByFirewall();
            case "mtu" -> Shell.run("ip link set " + veth.b() + " mtu 1000");
            default -> Shell.run("tc qdisc replace dev " + veth.a() + " root tbf rate 1gbit burst 1000 limit 100000");
        }
        PacketMmapChannel capture =
                bind(bootstrap(new Inbox()).option(DIRECTION, Direction.OUT), PacketAddress.of(veth.a(), REFUSED_TYPE));
        List<byte[]> frames = IntStream.range(0, 40)
                .mapToObj(i -> i % 2 == 0 ? refused() : Frames.numbered(i / 2))
                .toList();
        List<ChannelFuture> futures = Frames.write(patientSender(bypass), frames);

        inbox.expect(Frames.range(0, 20, 64));
        for (int i = 0; i < 40; i += 2) {
            assertThat(Await.failure(futures.get(i)))
                    .isInstanceOf(SocketTimeoutException.class)
                    .hasMessageContainingAll("refuses this frame", "firewall", "MTU");
        }
        assertThat(capture.statistics().received()).isLessThanOrEqualTo(5 * 20);
    }

    @Test
    void aQueueThatAnotherSenderFillsLosesNothingWhileRefusedFramesStillFail() throws Exception {
        dropByFirewall();
        Shell.run("tc qdisc replace dev " + veth.a() + " root tbf rate 1mbit burst 1600 limit 3000");
        Frames.write(
                sender(),
                Collections.nCopies(30, Frames.udp(1, 2)).stream()
                        .map(frame -> Arrays.copyOf(frame, 1400))
                        .toList());
        List<byte[]> frames = IntStream.range(0, 20)
                .mapToObj(i -> i % 2 == 0 ? refused() : Frames.numbered(i / 2, 1400))
                .toList();
        PacketMmapChannel channel = patientSender(false);
        Frames.write(channel, frames);

        inbox.expect(Frames.range(0, 10, 1400));
        assertThat(channel.statistics().failed()).isEqualTo(10);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void withNoCarrierTheChannelIsUnwritableAndMayFailItsWrites(boolean failing) throws Exception {
        PacketMmapChannel channel = bind(bootstrap(senderSide).option(FAIL_WRITES_WHILE_DOWN, failing), veth.sending());
        Shell.run("ip link set " + veth.b() + " down");
        assertThat(senderSide.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        assertThat(channel.isWritable()).isFalse();
        List<ChannelFuture> futures = Frames.write(channel, Frames.range(0, 100, 64));
        for (ChannelFuture future : failing ? futures : List.<ChannelFuture>of()) {
            assertThat(Await.failure(future))
                    .isInstanceOf(SocketException.class)
                    .hasMessageContaining("is down");
        }

        Shell.run("ip link set " + veth.b() + " up");
        await("writability", channel::isWritable);
        Frames.send(channel, Frames.numbered(100));
        inbox.expect(failing ? Frames.range(100, 1, 64) : Frames.range(0, 101, 64));
    }

    @Test
    void aLinkThatWasSetDownFailsNoWriteOnceItIsBack() throws Exception {
        PacketMmapChannel channel =
                bind(bootstrap(senderSide).option(FAIL_WRITES_WHILE_DOWN, true), PacketAddress.of(veth.a()));
        Shell.run("ip link set " + veth.a() + " down");
        assertThat(senderSide.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        Shell.run("ip link set " + veth.a() + " up");
        Veth.awaitUp(veth.a());
        assertThat(senderSide.nextEvent()).isEqualTo(LinkStateEvent.UP);

        Frames.send(channel, Frames.numbered(0));
        inbox.expect(Frames.numbered(0));
    }

    @Test
    void aPeerThatGoesDownUnderASenderIsNotTakenForAFirewall() throws Exception {
        Veth flapping = newVeth(1500);
        PacketMmapChannel channel = bind(bootstrap(senderSide), flapping.sending());
        // From here on each refusal gets just one try.
        Shell.run("ip link set " + flapping.b() + " mtu 1000");
        Runnable burst = () -> {
            while (channel.isWritable()) {
                channel.write(Unpooled.wrappedBuffer(Frames.numbered(0)));
            }
            channel.flush();
        };
        var sending = channel.eventLoop().scheduleWithFixedDelay(burst, 0, 50, TimeUnit.MICROSECONDS);
        for (int flap = 1; flap <= 5; flap++) {
            Await.failure(channel.writeAndFlush(Unpooled.wrappedBuffer(refused())));
            Shell.run("ip link set " + flapping.b() + " down");
            assertThat(senderSide.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
            Shell.run("ip link set " + flapping.b() + " up");
            assertThat(senderSide.nextEvent()).isEqualTo(LinkStateEvent.UP);
            Veth.awaitUp(flapping.a());
            assertThat(channel.statistics().failed()).isEqualTo(flap);
        }
        sending.cancel(false);
    }

    @Test
    void aTapWhoseReaderPausesLosesNothing() throws Exception {
        TunTap tap = closing(TunTap.guestTap());
        Shell.run("ip link set " + tap.name() + " txqueuelen 8");
        PacketMmapChannel channel =
                bind(bootstrap(senderSide).option(QDISC_BYPASS, true), PacketAddress.of(tap.name(), Frames.TYPE));
        Callable<Probe.Activity> meter = Probe.meter(channel.eventLoop());
        long before = meter.call().wakeUps();
        Frames.write(channel, Frames.range(0, 20, 64));
        await(
                "ten tries",
                () -> meter.call().wakeUps() > before + 10
                        || channel.statistics().failed() > 0);

        assertThat(channel.statistics().failed()).isZero();
        for (int i = 0; i < 20; i++) {
            assertThat(tap.read()).endsWith(Frames.numbered(i));
        }
    }

    @Test
    void aChannelThatCannotSendLetsItsLoopGoOnWhileAListenerWritesAgain() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(senderSide).option(TX_RING_BYTES, 0L), veth.sending());
        ChannelFutureListener again = new ChannelFutureListener() {
            @Override
            public void operationComplete(ChannelFuture failed) {
                if (channel.isOpen()) {
                    ChannelPromise next = channel.newPromise().addListener(this);
                    channel.writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(0)), next);
                }
            }
        };
        channel.newSucceededFuture().addListener(again);
        await("failures", () -> channel.statistics().failed() > 10);

        assertThat(channel.close().await(Await.PATIENCE.toMillis())).isTrue();
    }

    @ParameterizedTest
    @ValueSource(longs = {0, 1 << 20})
    void everySentFrameGetsItsTimeStamp(long rxRingBytes) throws Exception {
        PacketMmapChannel channel = bind(
                bootstrap(senderSide)
                        .option(TX_TIMESTAMPS, true)
                        .option(RX_RING_BYTES, rxRingBytes)
                        .option(ChannelOption.SO_RCVBUF, 32_768),
                veth.sending());
        Frames.send(channel, Frames.range(0, 600, 1000));

        for (int i = 0; i < 600; i++) {
            assertThat(((TxTimestampEvent) senderSide.nextEvent()).frame().getInt(14))
                    .isEqualTo(i);
        }
    }

    /** Behind a slow qdisc, the kernel takes the stamp long after the send. */
    @ParameterizedTest
    @CsvSource({"false,false", "false,true", "true,false", "true,true"})
    void aTimeStampComesBeforeWhatArrivedAfterIt(boolean batches, boolean queued) throws Exception {
        if (queued) {
            Shell.run("tc qdisc add dev " + veth.a() + " root tbf rate 1mbit burst 1600 limit 100000");
        }
        PacketMmapChannel peer = sender(veth.b());
        BlockingQueue<String> order = new LinkedBlockingQueue<>();
        Callable<?> askAndStayBusy = () -> {
            asker.write(Unpooled.wrappedBuffer(Frames.numbered(0, 1400)));
            asker.writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(0, 1400)));
            inbox.next();
            inbox.next();
            Frames.send(peer, Frames.numbered(1));
            return null;
        };
        Inbox asking = new Inbox() {
            private int answers;

            @Override
            public void channelRead(ChannelHandlerContext ctx, Object answer) throws Exception {
                super.channelRead(ctx, answer);
                order.add("answer");
                if (++answers == 1) {
                    askAndStayBusy.call();
                }
            }

            @Override
            public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
                order.add("stamp");
            }
        };
        asker = bind(
                bootstrap(asking).clone(newGroup(1)).option(TX_TIMESTAMPS, true).option(READ_BATCHES, batches),
                veth.sending());
        onLoop(asker, askAndStayBusy);

        await("two exchanges", () -> order.size() == 6);
        assertThat(order).containsExactly("stamp", "stamp", "answer", "stamp", "stamp", "answer");
    }

    @Test
    void aFullSizeServiceTagLeavesOrTheErrorSaysHowMuchMtuIsMissing() throws Exception {
        byte[] full = Frames.tagged(EtherType.SERVICE_VLAN, 5, Frames.numbered(0, 1514));
        PacketMmapChannel linear = sender();
        Frames.send(linear, full);
        inbox.expect(full);

        PacketMmapChannel adopted = new PacketMmapChannel(LibC.C.socket(17, 3, 0));
        bind(
                new Bootstrap().group(group).channelFactory(() -> adopted).handler(senderSide),
                PacketAddress.of(veth.a()));
        assertThat(Await.failure(Frames.write(adopted, List.of(full)).get(0)))
                .hasMessageContaining("raise the MTU by 4");
        byte[] stacked = Frames.tagged(EtherType.VLAN, 6, full);
        assertThat(Await.failure(Frames.write(linear, List.of(stacked)).get(0)))
                .hasMessageContaining("raise the MTU by 4");
    }

    @Test
    void ipOnATunLeavesWithItsProtocol() throws Exception {
        TunTap tun = closing(TunTap.tunOfType(0xfffe));
        Inbox outgoing = new Inbox();
        bind(bootstrap(outgoing), PacketAddress.of(tun.name()));
        byte[] v4 = Frames.ipv4(17, 0, Frames.udpHeaderAnd(1, 2, 8));
        byte[] v6 = ByteBuffer.allocate(40).put((byte) 0x60).array();
        Frames.send(sender(tun.name()), v4, v6, v4);

        assertThat(List.of(outgoing.next(), outgoing.next(), outgoing.next()))
                .extracting(Inbox.Seen::etherType)
                .containsExactly(EtherType.IPV4, EtherType.IPV6, EtherType.IPV4);
    }
}
