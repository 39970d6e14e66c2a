package io.packetmmap.testsuite.failing;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelInitializer;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.channel.AbstractPacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.channel.PacketMmapStatistics;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.MacAddress;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.pcap.CaptureRecorder;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.watchdog.Watchdog;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.net.SocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;

/** One channel's life under one fault, and what must hold whichever call has failed. */
final class Round {
    enum Scenario {
        /** The channel closes with one frame kept in its ring. */
        QUIET,
        /** Kept frames leave the ring, it overflows, and the channel closes while its writes wait for the link. */
        BUSY
    }

    private static final int SHORT_TIMEOUT_MILLIS = 10;

    private final Sweep.Rig rig;
    private final Fault fault;
    final Echo echo = new Echo();
    private final long descriptors = Probe.descriptors();
    private final int sockets = Namespace.packetSockets();
    private final long bufferBytes = bufferBytes();
    private final long earlierAnswers;
    private final ChannelFuture bound;
    private final Channel channel;
    private final @Nullable CaptureRecorder recorder;
    private @Nullable ByteBuf slot;
    private boolean toldWhy;
    private int sent;

    /** Starts the bind. */
    Round(Sweep.Rig rig, Fault fault) throws Exception {
        this.rig = rig;
        this.fault = fault;
        earlierAnswers = rig.peer().answers();
        fault.arm();
        recorder = rig.kind().captures() ? newRecorder(rig.recording()) : null;
        bound = rig.kind().bind(rig.group(), rig.veth(), rig.ring(), new Handlers());
        channel = bound.channel();
    }

    private static @Nullable CaptureRecorder newRecorder(Path file) {
        try {
            return CaptureRecorder.builder(file, CaptureFormat.PCAPNG).build();
        } catch (UncheckedIOException | OutOfMemoryError refused) {
            assertCausedByFault(refused);
            return null;
        }
    }

    private final class Handlers extends ChannelInitializer<Channel> {
        @Override
        protected void initChannel(Channel fresh) {
            if (recorder != null) {
                fresh.pipeline().addLast(recorder);
            }
            fresh.pipeline().addLast(echo);
        }
    }

    void run(Scenario scenario) throws Exception {
        try {
            await("the bind to complete", bound::isDone);
            if (bound.isSuccess()) {
                use(scenario);
            } else {
                assertCausedByFault(bound.cause());
                if (recorder != null && echo.events.isEmpty()) {
                    // It has never been in a pipeline.
                    recorder.close();
                }
            }
            await(
                    "the close futures",
                    () -> echo.events.keySet().stream()
                            .allMatch(each -> each.closeFuture().isDone()));
            await("the writes to complete", this::writesAreDone);
            fault.disarm();
            checkEvents();
            checkKeptBytes();
            checkRecording();
            await("the frames that count as sent to arrive", () -> answers() == framesSent());
        } catch (AssertionError wrong) {
            fault.disarm();
            String counted = bound.isSuccess() ? statistics().toString() : "no bind";
            throw new AssertionError(
                    "the peer sent %d, the pipeline read %d and got %s; %s"
                            .formatted(sent, echo.frames(), echo.errors, counted),
                    wrong);
        } finally {
            fault.disarm();
            if (channel.isRegistered()) {
                channel.close().await(Await.PATIENCE.toMillis());
            }
            echo.kept.forEach(each -> each.message().release());
            ReferenceCountUtil.release(slot);
        }
        checkNothingLeaks();
    }

    private void use(Scenario scenario) throws Exception {
        if (scenario == Scenario.BUSY) {
            if (channel instanceof PacketMmapChannel link) {
                keepSlot(link);
            }
            setWriteTimeout(SHORT_TIMEOUT_MILLIS);
            send(8);
            awaitRest();
            reconfigure();
            channel.config().setAutoRead(false);
            send(60);
            channel.config().setAutoRead(true);
            awaitRest();
        }
        checkWorksOrHasClosed();
        if (scenario == Scenario.BUSY) {
            setWriteTimeout(SHORT_TIMEOUT_MILLIS);
            int before = echo.frames();
            send(24);
            await("some of the last frames", () -> echo.frames() > before || fault.struck() != null);
        }
        awaitOutcome("close", channel.close());
    }

    private void send(int frames) {
        for (int i = 0; i < frames; i++) {
            rig.peer().send(payload(sent++));
        }
    }

    private byte[] payload(int number) {
        return Peer.payload(number, rig.ring().frameSize());
    }

    private void setWriteTimeout(int millis) {
        if (rig.kind() != Kind.UDP) {
            channel.config().setOption(WRITE_TIMEOUT_MILLIS, millis);
        }
    }

    private void reconfigure() throws Exception {
        statistics();
        try {
            channel.config().setOption(FILTER, PacketFilter.expression("greater 1"));
        } catch (ChannelException | OutOfMemoryError refused) {
            assertCausedByFault(refused);
        }
        if (channel instanceof AbstractPacketMmapChannel link) {
            awaitOutcome("joinGroup", link.joinGroup(MacAddress.parse("01:00:5e:00:00:01")));
        }
        SocketAddress peer = rig.kind().peer(rig.veth());
        if (peer != null) {
            awaitOutcome("connect", channel.connect(peer));
        }
    }

    private void awaitOutcome(String operation, ChannelFuture future) throws Exception {
        await(operation + " to complete", future::isDone);
        if (!future.isSuccess() && !(future.cause() instanceof ClosedChannelException)) {
            assertCausedByFault(future.cause());
            // A connect that fails may close the channel, and this is how the user learns why.
            toldWhy |= operation.equals("connect");
        }
    }

    /** A sending ring's slot must outlive the close as a received frame does. */
    private void keepSlot(PacketMmapChannel link) throws Exception {
        Callable<ByteBuf> take = () -> link.txAllocator().directBuffer().writeBytes(payload(0));
        slot = link.eventLoop().submit(() -> FailingCall.sparing(take)).get();
    }

    /** A channel that has reported an error may leave frames unread for as long as calls fail. */
    private void awaitRest() throws Exception {
        await(
                "each frame to be read or counted",
                () -> allAreAccountedFor() || !echo.errors.isEmpty() || !channel.isOpen());
        await("the writes to complete", this::writesAreDone);
    }

    /** The fault pauses, so that a channel which is still open must read and answer. */
    private void checkWorksOrHasClosed() throws Exception {
        fault.disarm();
        await("each frame to be read or counted", () -> allAreAccountedFor() || !channel.isOpen());
        await("the writes to complete", this::writesAreDone);
        setWriteTimeout((int) Await.PATIENCE.toMillis());
        int before = echo.kept.size();
        send(1);
        await("an open channel to read", () -> {
            // A UDP channel loses and counts what arrives as it changes over to its ordinary socket.
            if (rig.kind() == Kind.UDP && allAreAccountedFor() && echo.kept.size() == before) {
                send(1);
            }
            return echo.kept.size() > before || !channel.isOpen();
        });
        await("an open channel to answer", this::writesAreDone);
        if (channel.isOpen()) {
            assertThat(echo.kept.get(before).echo().cause())
                    .as("why the answer failed")
                    .isNull();
            // Between the changes of a UDP channel's two filters, a full ring drops what the ordinary socket delivers.
            assertThat(accountedFor())
                    .as("frames read or counted as lost")
                    .isBetween((long) sent, echo.changedOver ? 2L * sent : sent);
            if (rig.kind() != Kind.UDP) {
                PacketMmapStatistics counted = statistics();
                assertThat(counted.sent() + counted.failed())
                        .as("answers sent or failed")
                        .isEqualTo(echo.frames());
            }
        } else {
            await("the cause of the close", () -> toldWhy || !echo.errors.isEmpty());
        }
        fault.arm();
    }

    private boolean allAreAccountedFor() throws Exception {
        return accountedFor() >= sent;
    }

    private long accountedFor() throws Exception {
        long lost = FailingCall.sparing(this::statistics).dropped();
        if (channel instanceof PacketMmapServerChannel server) {
            lost += server.refusedFrames() + server.undeliveredFrames();
        }
        return echo.frames() + lost;
    }

    private PacketMmapStatistics statistics() {
        return channel instanceof PacketMmapUdpChannel udp
                ? udp.statistics()
                : ((AbstractPacketMmapChannel) channel).statistics();
    }

    private boolean writesAreDone() {
        return echo.kept.stream().allMatch(each -> each.echo().isDone());
    }

    private long answers() {
        return rig.peer().answers() - earlierAnswers;
    }

    private long framesSent() {
        return channel instanceof AbstractPacketMmapChannel link
                ? link.statistics().sent()
                : echo.kept.stream().filter(each -> each.echo().isSuccess()).count();
    }

    private void checkEvents() throws Exception {
        for (List<String> events : echo.events.values()) {
            await("channelUnregistered", () -> events.contains("unregistered"));
            assertThat(String.join(" ", events))
                    .isEqualTo(
                            bound.isSuccess() ? "registered active inactive unregistered" : "registered unregistered");
        }
        echo.errors.forEach(Round::assertCausedByFault);
        // The library may say what it does about a failure, and a bootstrap that an option has failed. Any other
        // warning is of an exception that has escaped.
        for (String warning : Watchdog.take("")) {
            assertThat(warning.lines().findFirst().orElseThrow())
                    .as(warning)
                    .containsAnyOf(" io.packetmmap.", " io.netty.bootstrap.");
        }
    }

    private void checkKeptBytes() {
        if (slot != null) {
            assertThat(ByteBufUtil.getBytes(slot)).as("the kept slot").isEqualTo(payload(0));
        }
        Set<Integer> numbers = new HashSet<>();
        int cutShort = 0;
        for (Echo.Kept kept : echo.kept) {
            assertThat(Echo.framesOf(kept.message())).as("kept bytes").containsExactlyElementsOf(kept.frames());
            for (byte[] frame : kept.frames()) {
                byte[] payload = Arrays.copyOfRange(frame, rig.kind().captures() ? 14 : 0, frame.length);
                int number = ByteBuffer.wrap(payload).getInt();
                assertThat(numbers.add(number))
                        .as("frame %d comes once", number)
                        .isTrue();
                byte[] whole = payload(number);
                assertThat(payload).as("frame %d", number).isEqualTo(Arrays.copyOf(whole, payload.length));
                cutShort += payload.length < whole.length ? 1 : 0;
            }
        }
        if (cutShort > 0) {
            assertThat(statistics().truncated()).as("truncated()").isEqualTo(cutShort);
        }
    }

    private void checkRecording() throws Exception {
        if (recorder != null) {
            await("the recording to end", recorder.closeFuture()::isDone);
            if (!recorder.closeFuture().isSuccess()) {
                assertCausedByFault(recorder.closeFuture().cause());
            } else {
                assertThat(recorder.recordedFrames() + recorder.droppedFrames())
                        .as("frames and answers that are recorded or counted")
                        .isEqualTo(2L * echo.frames());
                assertThat(framesIn(rig.recording())).as("frames in the file").isEqualTo(recorder.recordedFrames());
            }
        }
    }

    private static long framesIn(Path file) throws IOException {
        long frames = 0;
        try (CaptureReader reader = CaptureReader.open(file)) {
            for (ByteBuf frame; (frame = reader.read()) != null; frame.release()) {
                frames++;
            }
        }
        return frames;
    }

    private void checkNothingLeaks() throws Exception {
        await("the descriptors to be closed", () -> Probe.descriptors() <= descriptors);
        await("the sockets and their rings to be gone", () -> Namespace.packetSockets() <= sockets);
        await("the buffers to be released", () -> bufferBytes() <= bufferBytes);
        if (bound.isSuccess()) {
            await("the frames to be released", () -> statistics().held() == 0);
        }
    }

    private static long bufferBytes() {
        return UnpooledByteBufAllocator.DEFAULT.metric().usedDirectMemory();
    }

    private static void assertCausedByFault(Throwable failure) {
        StringWriter trace = new StringWriter();
        failure.printStackTrace(new PrintWriter(trace));
        assertThat(trace.toString()).containsAnyOf("Cannot allocate memory", "OutOfMemoryError");
    }
}
