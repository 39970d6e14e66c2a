package io.packetmmap.testsuite.vm;

import static io.packetmmap.channel.PacketMmapChannelOption.ALL_MULTICAST;
import static io.packetmmap.channel.PacketMmapChannelOption.PAD_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.QDISC_BYPASS;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelFuture;
import io.netty.util.concurrent.Future;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.Shell;
import java.nio.channels.ClosedChannelException;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What holds on every kind of NIC. A cable joins the near one, which sends, to the far one. */
abstract class NicContract extends MachineTest {
    final String near;
    final String far;
    final Inbox senderSide = new Inbox();

    NicContract(String near, String far) {
        this.near = near;
        this.far = far;
    }

    @BeforeEach
    final void connect() throws Exception {
        bringUp(near, far);
    }

    final PacketMmapChannel listen() throws InterruptedException {
        return bind(bootstrap(inbox).clone(newGroup(1)), PacketAddress.of(far, Frames.TYPE));
    }

    final PacketMmapChannel speak(Bootstrap bootstrap) throws InterruptedException {
        return bind(bootstrap, PacketAddress.of(near, Frames.TYPE));
    }

    /** With one EtherType the kernel copies each frame; with all, the device reads it from the slot. */
    final PacketMmapChannel speakFromEightSlots(String link, RingVersion version, int etherType)
            throws InterruptedException {
        return bind(
                bootstrap(senderSide, version).option(TX_RING_GEOMETRY, RingGeometry.of(PAGE, 4, PAGE / 2)),
                PacketAddress.of(link, etherType));
    }

    /** Writes more frames than the link takes, closes the channel, and returns those that it has reported as sent. */
    static List<byte[]> closeMidway(PacketMmapChannel channel, List<byte[]> frames) throws Exception {
        List<ChannelFuture> futures = Frames.write(channel, frames);
        channel.close().sync();
        await("all writes to complete", () -> futures.stream().allMatch(Future::isDone));
        int sent = (int) futures.stream().filter(Future::isSuccess).count();
        assertThat(sent).isBetween(1, frames.size() - 1);
        assertThat(futures.subList(sent, futures.size()))
                .allMatch(future -> future.cause() instanceof ClosedChannelException);
        return frames.subList(0, sent);
    }

    private void setQdisc(String settings) throws Exception {
        Shell.run("tc qdisc add dev " + near + " root " + settings);
        closing(() -> Shell.run("tc qdisc delete dev " + near + " root"));
    }

    @Test
    void theNicPassesAGroupOnlyWhileItIsAskedFor() throws Exception {
        PacketMmapChannel channel = listen();
        PacketMmapChannel sender = sender(near);
        byte[] frame = Frames.to(GROUP, Frames.numbered(1));
        assertThat(arrives(sender, frame)).isFalse();

        // A driver may update its filter a moment later.
        channel.joinGroup(GROUP).sync();
        await("the group to be joined", () -> arrives(sender, frame));
        channel.leaveGroup(GROUP).sync();
        await("the group to be left", () -> !arrives(sender, frame));
        channel.config().set(ALL_MULTICAST, true);
        await("all groups to be taken", () -> arrives(sender, frame));
    }

    @Test
    void theNicPassesAnotherAddressOnlyWhileItIsAskedFor() throws Exception {
        PacketMmapChannel channel = listen();
        PacketMmapChannel sender = sender(near);
        MacAddress other = MacAddress.parse("02:00:00:00:00:77");
        byte[] frame = Frames.to(other, Frames.numbered(1));
        assertThat(arrives(sender, Frames.to(macOf(far), frame))).isTrue();
        assertThat(arrives(sender, frame)).isFalse();

        channel.addUnicast(other).sync();
        await("the address to be added", () -> arrives(sender, frame));
        channel.removeUnicast(other).sync();
        await("the address to be removed", () -> !arrives(sender, frame));
        channel.config().set(PROMISCUOUS, true);
        await("all addresses to be taken", () -> arrives(sender, frame));
    }

    @Test
    void padFramesFillsWithZeros() throws Exception {
        listen();
        PacketMmapChannel channel = speak(bootstrap(senderSide).option(PAD_FRAMES, true));
        byte[] frame = broadcasts(0, 1, 20).get(0);
        Frames.send(channel, frame);

        inbox.expect(Arrays.copyOf(frame, 60));
    }

    @ParameterizedTest
    @CsvSource({"V2,3", "V2,0x88b5", "V3,3", "V3,0x88b5"})
    void aSlotIsNotReusedWhileItsFrameWaitsInTheQdisc(RingVersion version, int etherType) throws Exception {
        listen();
        setQdisc("tbf rate 2mbit burst 2000 limit 1000000");
        List<byte[]> frames = broadcasts(0, 100, 1400);
        Frames.send(speakFromEightSlots(near, version, etherType), frames);

        inbox.expect(frames);
    }

    @Test
    void closeLetsTheFramesInTheQdiscLeaveIntact() throws Exception {
        listen();
        setQdisc("tbf rate 8bit burst 2000 limit 1000000");
        PacketMmapChannel channel = speakFromEightSlots(near, RingVersion.V2, EtherType.ALL);
        List<byte[]> frames = broadcasts(0, 50, 1400);
        List<byte[]> sent = closeMidway(channel, frames);
        assertThat(Shell.run("tc -s qdisc show dev " + near)).containsPattern("backlog \\S+ [1-9]\\d*p");

        // A new ring is likely to get any pages that the old one gave up too early.
        Shell.run("tc qdisc change dev " + near + " root tbf rate 1mbit burst 2000 limit 1000000");
        Frames.send(speakFromEightSlots(near, RingVersion.V2, EtherType.ALL), broadcasts(100, 16, 1400));

        inbox.expect(sent);
        inbox.expect(broadcasts(100, 16, 1400));
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void writesWaitWhileTheCableIsOut(boolean bypass) throws Exception {
        listen();
        PacketMmapChannel channel = speak(bootstrap(senderSide).option(QDISC_BYPASS, bypass));
        channel.config().set(WRITE_TIMEOUT_MILLIS, 600_000);
        pullCable(near);
        assertThat(senderSide.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        List<byte[]> frames = broadcasts(0, 100, 1000);
        List<ChannelFuture> futures = Frames.write(channel, frames);
        assertThat(channel.isWritable()).isFalse();
        assertThat(futures).noneMatch(Future::isDone);

        plugCable(near);
        assertThat(senderSide.nextEvent()).isEqualTo(LinkStateEvent.UP);
        futures.forEach(ChannelFuture::syncUninterruptibly);
        inbox.expect(frames);
    }

    @Test
    void aReceiverHearsItsGroupAgainAfterTheCableWasOut() throws Exception {
        listen().joinGroup(GROUP).sync();
        pullCable(far);
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        plugCable(far);
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.UP);

        assertThat(arrives(sender(near), Frames.to(GROUP, Frames.numbered(1)))).isTrue();
    }
}
