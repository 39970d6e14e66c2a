package io.packetmmap.testsuite.capture;

import static io.netty.channel.ChannelOption.AUTO_READ;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelFuture;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureRecorder;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Pcaps;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.TunTap;
import java.io.FilterOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A recorder on real rings: with a disk that stalls, and with several channels. */
class RecordingTest extends LabTest {
    private static final int FRAMES = 400;

    private final CompletableFuture<Boolean> diskWorks = new CompletableFuture<>();

    @AfterEach
    void endTheStall() {
        diskWorks.complete(true);
    }

    private Path file() {
        return directory.resolve("trace");
    }

    private CaptureRecorder.Builder onStalledDisk() throws IOException {
        OutputStream disk = new FilterOutputStream(Files.newOutputStream(file())) {
            @Override
            public void write(byte[] bytes, int offset, int length) throws IOException {
                if (!diskWorks.join()) {
                    throw new IOException("the disk has failed");
                }
                out.write(bytes, offset, length);
            }
        };
        return CaptureRecorder.builder(disk, CaptureFormat.PCAP).bufferBytes(16 << 10);
    }

    private PacketMmapChannel recorded(Bootstrap bootstrap, PacketAddress address, CaptureRecorder recorder)
            throws InterruptedException {
        PacketMmapChannel channel = bind(bootstrap, address);
        channel.pipeline().addFirst(recorder);
        drain(channel);
        return channel;
    }

    /** Sends in two parts, so that the second finds the recorder full even if the first is read as one batch. */
    private void overfill(PacketMmapChannel... channels) throws Exception {
        tcpreplay(veth.a(), Frames.range(0, FRAMES / 2, 1000));
        await("the first frames", () -> !inbox.frames.isEmpty());
        tcpreplay(veth.a(), Frames.range(FRAMES / 2, FRAMES / 2, 1000));
        for (PacketMmapChannel channel : channels) {
            awaitTurns(channel);
        }
    }

    /** Waits for enough rounds of the loop to read all frames of a test, unless the channel has paused. */
    private static void awaitTurns(PacketMmapChannel channel) throws InterruptedException {
        for (int round = 0; round < 50; round++) {
            channel.eventLoop().schedule(() -> {}, 0, TimeUnit.NANOSECONDS).sync();
        }
    }

    private List<Integer> numbersInFile() throws IOException {
        return Pcaps.read(file()).stream()
                .map(entry -> Frames.numberOf(entry.bytes()))
                .toList();
    }

    private static List<Integer> upTo(int count) {
        return IntStream.range(0, count).boxed().toList();
    }

    @ParameterizedTest
    @CsvSource({"V2,false", "V2,true", "V3,false", "V3,true"})
    void framesWaitInTheRingEvenDuringADrain(RingVersion version, boolean batches) throws Exception {
        CaptureRecorder recorder = onStalledDisk().leaveFramesInRing().build();
        PacketMmapChannel channel = recorded(
                bootstrap(inbox, version).option(READ_BATCHES, batches).option(RX_RING_BYTES, 16L << 20),
                veth.receiving(),
                recorder);
        overfill(channel);
        assertThat(channel.config().isAutoRead()).isTrue();

        channel.read();
        ChannelFuture drained = channel.drainAndClose();
        awaitTurns(channel);
        assertThat(inbox.frames).hasSizeLessThan(FRAMES);
        diskWorks.complete(true);
        drained.sync();
        recorder.closeFuture().sync();

        assertThat(numbersInFile()).isEqualTo(upTo(FRAMES));
    }

    @Test
    void byDefaultTheChannelReadsOnAndTheRecorderCounts() throws Exception {
        CaptureRecorder recorder = onStalledDisk().build();
        overfill(recorded(bootstrap(inbox), veth.receiving(), recorder));

        inbox.expect(Frames.range(0, FRAMES, 1000));
        diskWorks.complete(true);
        recorder.close().sync();
        assertThat(recorder.droppedFrames())
                .isPositive()
                .isEqualTo(FRAMES - numbersInFile().size());
    }

    @Test
    void theEndOfAPauseLeavesAutoReadOff() throws Exception {
        CaptureRecorder recorder = onStalledDisk().leaveFramesInRing().build();
        PacketMmapChannel channel = recorded(bootstrap(inbox), veth.receiving(), recorder);
        overfill(channel);

        int read = onLoop(channel, () -> {
            channel.config().setAutoRead(false);
            channel.read();
            return inbox.frames.size();
        });
        diskWorks.complete(true);
        await("the frame that was asked for", () -> recorder.recordedFrames() > read);
        channel.close().sync();

        assertThat(inbox.frames).hasSize(read + 1);
        assertThat(channel.config().isAutoRead()).isFalse();
        recorder.closeFuture().sync();
    }

    @ParameterizedTest
    @CsvSource({"removed", "closed", "failed", "moved"})
    void aPauseEndsWithItsCause(String how) throws Exception {
        CaptureRecorder recorder = onStalledDisk().leaveFramesInRing().build();
        PacketMmapChannel channel = recorded(bootstrap(inbox), veth.receiving(), recorder);
        overfill(channel);

        switch (how) {
            case "removed" -> channel.pipeline().remove(recorder);
            case "closed" -> recorder.close();
            case "failed" -> diskWorks.complete(false);
            default -> {
                channel.deregister().sync();
                newGroup(1).register(channel).sync();
                diskWorks.complete(true);
            }
        }

        inbox.expect(Frames.range(0, FRAMES, 1000));
        channel.close().sync();
        diskWorks.complete(true);
        assertThat(recorder.closeFuture().await().isSuccess()).isEqualTo(!how.equals("failed"));
        inbox.errors.removeIf(error ->
                how.equals("failed") && error.equals(recorder.closeFuture().cause()));
    }

    @Test
    void aPauseEndsForAChannelThatTheRecorderHasLeft() throws Exception {
        CaptureRecorder recorder = onStalledDisk().leaveFramesInRing().build();
        recorded(bootstrap(inbox).option(AUTO_READ, false), veth.receiving(), recorder);
        PacketMmapChannel channel = recorded(bootstrap(inbox), veth.receiving(), recorder);
        overfill(channel);

        channel.pipeline().remove(recorder);

        inbox.expect(Frames.range(0, FRAMES, 1000));
        diskWorks.complete(true);
        recorder.close().sync();
    }

    @Test
    void aLargeRingFillsBeforeTheRecordersMemoryDoes() throws Exception {
        CaptureRecorder recorder =
                onStalledDisk().bufferBytes(64 << 20).leaveFramesInRing().build();
        PacketMmapChannel channel =
                recorded(bootstrap(inbox).option(RX_RING_BYTES, 32L << 20), veth.receiving(), recorder);

        Frames.send(sender(), Frames.range(0, 5000, 1500));
        await("4 MiB to wait", () -> inbox.frames.size() > 2000);
        channel.drainAndClose();
        awaitTurns(channel);

        assertThat(inbox.frames.size()).isLessThan(3000);
        diskWorks.complete(true);
        recorder.closeFuture().sync();
        assertThat(numbersInFile()).isEqualTo(upTo(5000));
    }

    @Test
    void oneFileTakesAFanoutGroupOnTwoLoops() throws Exception {
        CaptureRecorder recorder = onStalledDisk().leaveFramesInRing().build();
        Bootstrap member = bootstrap(inbox, RingVersion.V3)
                .clone(newGroup(2))
                .option(READ_BATCHES, true)
                .option(RX_RING_BYTES, 16L << 20)
                .option(FANOUT, Fanout.roundRobin());
        PacketMmapChannel first = recorded(member, veth.receiving(), recorder);
        PacketMmapChannel second = recorded(member, veth.receiving(), recorder);
        overfill(first, second);

        diskWorks.complete(true);
        first.drainAndClose().sync();
        second.drainAndClose();
        recorder.closeFuture().sync();

        assertThat(first.statistics().received()).isBetween(1L, FRAMES - 1L);
        assertThat(numbersInFile().stream().sorted()).isEqualTo(upTo(FRAMES));
    }

    @Test
    void tsharkFindsEachFrameUnderItsOwnInterface() throws Exception {
        TunTap tun = closing(TunTap.tunOfType(0xfffe));
        CaptureRecorder recorder =
                CaptureRecorder.builder(file(), CaptureFormat.PCAPNG).build();
        Bootstrap bootstrap = bootstrap(inbox).clone(newGroup(2));
        PacketMmapChannel ethernet = recorded(bootstrap, veth.receiving(), recorder);
        PacketMmapChannel ip = recorded(bootstrap, PacketAddress.of(tun.name(), 0x0800), recorder);
        byte[] packet = Frames.ipv4(17, 0, Frames.udpHeaderAnd(1, 2, 2));

        Frames.send(ip, packet);
        Frames.send(ethernet, Frames.numbered(0));
        tcpreplay(veth.a(), Frames.range(1, 1, 65));
        ethernet.drainAndClose().sync();
        tun.injectPacket(packet);
        ip.drainAndClose();
        recorder.closeFuture().sync();

        String fields = "-e frame.interface_id -e frame.interface_name -e frame.len -e ip.src";
        assertThat(Shell.run("tshark -T fields -E separator=, " + fields + " -r " + file())
                        .lines())
                .containsExactly(
                        "0," + tun.name() + ",30,192.0.2.1",
                        "1," + veth.b() + ",64,",
                        "1," + veth.b() + ",65,",
                        "0," + tun.name() + ",30,192.0.2.1");
    }
}
