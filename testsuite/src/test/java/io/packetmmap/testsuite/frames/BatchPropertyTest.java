package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.pcap.CaptureEncoder;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.pcap.CaptureRecorder;
import io.packetmmap.pcap.CaptureWriter;
import io.packetmmap.testkit.EmbeddedSegment;
import io.packetmmap.testkit.EmbeddedStation;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.Inbox.Seen;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Reads;
import io.packetmmap.testsuite.lab.Veth;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.IntFunction;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Every kind of batch behaves as a list of byte arrays does. {@code -Dbatches.seeds} sets how many are tried of each. */
class BatchPropertyTest extends LabTest {
    private static final int SEEDS = Integer.getInteger("batches.seeds", 8);
    private static final int STEPS = 80;

    enum Kind {
        V2,
        V3,
        COPIED,
        PCAP,
        PCAPNG,
        BUFFERS,
        TX_SLOTS,
        KIT
    }

    /** Puts frames into one or more batches in {@link #made}. */
    private interface Maker {
        void make(List<byte[]> frames, Random random) throws Exception;
    }

    /** A recorded channel, and what it should send. */
    private static final class Output {
        final Inbox peer = new Inbox();
        final ByteArrayOutputStream file = new ByteArrayOutputStream();
        final CaptureRecorder recorder =
                CaptureRecorder.builder(file, CaptureFormat.PCAP).build();
        final List<byte[]> written = new ArrayList<>();
        int checked;

        void expectTheRest() throws InterruptedException {
            peer.expect(written.subList(checked, written.size()));
            checked = written.size();
        }

        void expectTheFile() throws Exception {
            recorder.close().sync();
            assertThat(framesOf(file.toByteArray())).map(Seen::bytes).containsExactlyElementsOf(written);
            assertThat(peer.frames).isEmpty();
        }
    }

    private final BlockingQueue<FrameBatch> made = new LinkedBlockingQueue<>();
    private final Output busy = new Output();
    private final Output unflushed = new Output();
    private final Output simulated = new Output();
    private final Output inbound = new Output();
    private final List<ChannelFuture> writes = new ArrayList<>();
    private CompletableFuture<Boolean> busyUntil = CompletableFuture.completedFuture(true);
    private PacketMmapChannel busyChannel;
    private PacketMmapChannel unflushedChannel;
    private EmbeddedSegment segment;
    private EmbeddedStation station;
    private EmbeddedChannel reader;

    @ParameterizedTest
    @EnumSource
    void aBatchBehavesAsAListOfFrames(Kind kind) throws Exception {
        busyChannel = open(busy);
        unflushedChannel = open(unflushed);
        segment = closing(new EmbeddedSegment());
        station = segment.joinFrames(Veth.MAC_A, PacketAddress.of("eth0"), simulated.recorder);
        reader = new EmbeddedChannel(inbound.recorder);
        Maker maker = makerOf(kind);
        try {
            for (int seed = 0; seed < SEEDS; seed++) {
                try {
                    run(maker, new Random(seed));
                } catch (AssertionError | RuntimeException failure) {
                    throw new AssertionError(kind + " fails with the seed " + seed, failure);
                }
            }
            for (Output output : List.of(busy, unflushed, simulated, inbound)) {
                output.expectTheFile();
            }
        } finally {
            busyUntil.complete(true);
            reader.close();
        }
    }

    private PacketMmapChannel open(Output output) throws Exception {
        Veth link = newVeth(1500);
        bind(bootstrap(output.peer), PacketAddress.of(link.b()));
        PacketMmapChannel channel = sender(link.a());
        channel.pipeline().addFirst(output.recorder);
        return channel;
    }

    private Maker makerOf(Kind kind) throws Exception {
        Reads<FrameBatch> keeper = new Reads<>(FrameBatch.class, made::add);
        return switch (kind) {
            case V2, V3, COPIED -> {
                bind(
                        bootstrap(keeper, kind == Kind.V2 ? RingVersion.V2 : RingVersion.V3)
                                .option(READ_BATCHES, true)
                                .option(COPY_FRAMES, kind == Kind.COPIED),
                        PacketAddress.of(veth.b()));
                Channel sender = sender();
                // The receiver's loop waits meanwhile, so that a V2 ring has all the frames at once.
                yield (frames, random) ->
                        group.submit(() -> Frames.write(sender, frames)).sync();
            }
            case PCAP, PCAPNG -> (frames, random) -> readFromFile(frames, CaptureFormat.valueOf(kind.name()));
            case BUFFERS ->
                (frames, random) -> made.add(compose(
                        frames,
                        length -> (random.nextBoolean()
                                        ? ByteBufAllocator.DEFAULT.directBuffer()
                                        : ByteBufAllocator.DEFAULT.heapBuffer())
                                .writeZero(length % 3)
                                .skipBytes(length % 3)));
            case TX_SLOTS ->
                (frames, random) -> made.add(
                        onLoop(unflushedChannel, () -> compose(frames, unflushedChannel.txAllocator()::buffer)));
            case KIT -> {
                EmbeddedStation receiver =
                        closing(new EmbeddedSegment()).joinFrames(Veth.MAC_B, PacketAddress.of("eth0"), keeper);
                receiver.config().setOption(READ_BATCHES, true);
                yield (frames, random) -> receiver.receiveBatch(compose(frames, Unpooled::buffer));
            }
        };
    }

    private static FrameBatch compose(List<byte[]> frames, IntFunction<ByteBuf> buffers) {
        CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
        frames.forEach(frame -> batch.add(buffers.apply(frame.length).writeBytes(frame)));
        return batch;
    }

    private void readFromFile(List<byte[]> frames, CaptureFormat format) throws IOException {
        ByteArrayOutputStream file = new ByteArrayOutputStream();
        try (CaptureWriter writer = new CaptureWriter(file, format, LinkType.ETHERNET)) {
            for (byte[] frame : frames) {
                writer.write(FrameBuf.builder()
                        .timestamp(frame.length, TimestampSource.UNKNOWN)
                        .build(Unpooled.wrappedBuffer(frame)));
            }
        }
        try (CaptureReader source = CaptureReader.open(new ByteArrayInputStream(file.toByteArray()))) {
            for (FrameBatch batch; (batch = source.readBatch()) != null; ) {
                made.add(batch);
            }
        }
    }

    private static List<Seen> framesOf(byte[] file) throws IOException {
        List<Seen> frames = new ArrayList<>();
        try (CaptureReader source = CaptureReader.open(new ByteArrayInputStream(file))) {
            for (FrameBuf frame; (frame = source.read()) != null; frame.release()) {
                frames.add(Seen.of(frame, false));
            }
        }
        return frames;
    }

    private void run(Maker maker, Random random) throws Exception {
        List<PlainFrame> frames = Stream.generate(() -> new PlainFrame(random))
                .limit(1 + random.nextInt(random.nextInt(5) == 0 ? 80 : 10))
                .toList();
        maker.make(frames.stream().map(frame -> frame.bytes.clone()).toList(), random);
        for (int done = 0; done < frames.size(); ) {
            FrameBatch batch = Await.take(made);
            BatchCheck check = new BatchCheck(batch, frames.subList(done, done + batch.size()), random);
            done += batch.size();
            for (int step = 0; step < STEPS; step++) {
                step(batch, check, random);
                check.compare();
            }
            // The last write has the last reference, and so is the one that may send a slot with no copy.
            unflushed.written.addAll(check.unmarked());
            writes.add(unflushedChannel.write(batch));
            finishWrites();
            assertThat(batch.refCnt()).isZero();
            List<Future<Boolean>> uses = new ArrayList<>();
            for (var use : check.usesOfRetainedFrames()) {
                uses.add((uses.size() % 2 == 0 ? busyChannel : unflushedChannel)
                        .eventLoop()
                        .submit(use));
            }
            for (Future<Boolean> use : uses) {
                assertThat(use.get()).as("the last release").isTrue();
            }
        }
    }

    private void step(FrameBatch batch, BatchCheck check, Random random) throws Exception {
        switch (random.nextInt(20)) {
            case 0 -> check.rewind();
            case 1 -> check.leaveOut();
            case 2 -> check.compareMetadata();
            case 3 -> check.retain();
            case 4, 5 -> {
                if (check.isOnFrame()) {
                    check.copyOut();
                }
            }
            case 6, 7, 8, 9 -> edit(check, random);
            case 10, 11, 12 -> write(batch, check, random);
            case 13 -> record(batch, check, random);
            default -> check.next();
        }
    }

    /** Bytes, unlike marks, must stay as they are while a write is under way. */
    private void edit(BatchCheck check, Random random) throws Exception {
        finishWrites();
        switch (random.nextInt(8)) {
            case 0 -> check.growAndRewrite();
            case 1 -> check.editTheLinkHeaderForAWhile();
            case 2, 3, 4 -> check.rewrite();
            default -> check.edit();
        }
    }

    /** Each write waits until {@link #finishWrites}, while the cursor moves on and more frames are left out. */
    private void write(FrameBatch batch, BatchCheck check, Random random) throws Exception {
        switch (random.nextInt(3)) {
            case 0 -> {
                if (busyUntil.isDone()) {
                    busyUntil = new CompletableFuture<>();
                    busyChannel.eventLoop().execute(busyUntil::join);
                }
                busy.written.addAll(check.unmarked());
                writes.add(busyChannel.writeAndFlush(batch.retain()));
            }
            case 1 -> {
                unflushed.written.addAll(check.unmarked());
                writes.add(onLoop(
                        unflushedChannel, () -> unflushedChannel.pipeline().write(batch.retain())));
            }
            default -> {
                simulated.written.addAll(check.unmarked());
                writes.add(station.write(batch.retain()));
            }
        }
    }

    private void finishWrites() throws Exception {
        if (writes.isEmpty()) {
            return;
        }
        busyUntil.complete(true);
        unflushedChannel.flush();
        station.flush();
        for (ChannelFuture write : writes) {
            write.sync();
        }
        writes.clear();
        busy.expectTheRest();
        unflushed.expectTheRest();
        while (simulated.checked < simulated.written.size()) {
            station.assertWritten(Unpooled.wrappedBuffer(simulated.written.get(simulated.checked++)));
        }
        station.assertNothingWritten();
    }

    private void record(FrameBatch batch, BatchCheck check, Random random) throws Exception {
        CaptureFormat format = random.nextBoolean() ? CaptureFormat.PCAP : CaptureFormat.PCAPNG;
        ByteArrayOutputStream file = new ByteArrayOutputStream();
        switch (random.nextInt(4)) {
            case 0 -> {
                try (CaptureWriter writer = new CaptureWriter(file, format, LinkType.ETHERNET)) {
                    writer.writeBatch(batch);
                }
                check.compareFile(framesOf(file.toByteArray()));
            }
            case 1 -> {
                CaptureEncoder encoder = CaptureEncoder.of(format, LinkType.ETHERNET);
                ByteBuf encoded = encoder.encodeBatch(batch, encoder.encodeHeader(Unpooled.buffer()));
                check.compareFile(framesOf(ByteBufUtil.getBytes(encoded)));
            }
            case 2 -> {
                inbound.written.addAll(check.unmarked());
                reader.writeInbound(batch.retain());
                reader.<FrameBatch>readInbound().release();
            }
            default -> {
                EmbeddedStation other = segment.joinFrames(Veth.MAC_B, PacketAddress.of("eth0"), inbox);
                other.receiveBatch(batch.retain());
                inbox.expect(check.unmarked());
                other.close();
                return;
            }
        }
        check.expectRewindIfFinished();
    }
}
