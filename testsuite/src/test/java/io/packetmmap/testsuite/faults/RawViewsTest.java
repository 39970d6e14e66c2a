package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.sun.jna.Function;
import com.sun.jna.Pointer;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelOption;
import io.netty.channel.uring.IoUringChannelOption;
import io.netty.channel.uring.IoUringSocketChannel;
import io.netty.util.IllegalReferenceCountException;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Reads;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Bytes never change under whoever has their address or their page. */
class RawViewsTest extends LabTest {
    private static final int LENGTH = 1400;

    private void flow(PacketMmapChannel channel, int frames) throws Exception {
        Channel sender = sender();
        for (int sent = 16; sent <= frames; sent += 16) {
            int expected = sent;
            Frames.send(sender, Frames.range(sent - 16, 16, LENGTH));
            await("the burst", () -> channel.statistics().received() == expected);
            drain(channel);
        }
    }

    private PacketMmapChannel listen(Reads.Taker<FrameBuf> taker) throws InterruptedException {
        PacketMmapChannel channel = bind(
                bootstrap(new Reads<>(FrameBuf.class, taker)).option(RX_RING_GEOMETRY, smallRing()), veth.receiving());
        channel.pipeline().addLast(inbox);
        return channel;
    }

    @ParameterizedTest
    @ValueSource(strings = {"frame", "slice", "composite", "view", "views", "late"})
    void aZeroCopySendToASlowPeerCarriesTheFramesBytes(String form) throws Exception {
        group = Loop.IO_URING.newGroup(1);
        // After a zero-copy send, Netty's loop cannot end on Linux 6.12, with or without our channel.
        if (KernelVersion.isAtLeast(6, 18)) {
            own(group);
        }
        ServerSocket server = closing(new ServerSocket(0, 1, InetAddress.getLoopbackAddress()));
        Bootstrap client =
                new Bootstrap().group(group).channel(IoUringSocketChannel.class).handler(new Inbox());
        // By name, since older versions of Netty lack it.
        String threshold = IoUringChannelOption.class.getName() + "#IO_URING_WRITE_ZERO_COPY_THRESHOLD";
        assumeTrue(
                IoUringChannelOption.TCP_CORK != null && ChannelOption.exists(threshold),
                "SKIPPED: this Netty has no zero-copy sends");
        Channel tcp = client.option(ChannelOption.valueOf(threshold), 1024)
                .connect(server.getLocalSocketAddress())
                .sync()
                .channel();
        Socket slow = server.accept();
        slow.setSoTimeout((int) Await.PATIENCE.toMillis());
        List<FrameBuf> viewed = new CopyOnWriteArrayList<>();

        PacketMmapChannel channel = listen(frame -> {
            if (form.startsWith("view")) {
                viewed.add(frame);
            }
            switch (form) {
                case "frame" -> tcp.writeAndFlush(frame);
                case "slice" -> tcp.writeAndFlush(frame.slice());
                case "composite" ->
                    tcp.writeAndFlush(tcp.alloc().compositeBuffer().addComponent(true, frame));
                case "view" -> tcp.writeAndFlush(Unpooled.wrappedBuffer(frame.nioBuffer()));
                case "views" -> tcp.writeAndFlush(Unpooled.wrappedBuffer(frame.nioBuffers()));
                default -> tcp.eventLoop().execute(() -> tcp.writeAndFlush(frame));
            }
        });
        flow(channel, 320);

        // The loop does not end while the socket has unread bytes.
        try (slow) {
            for (int i = 0; i < 320; i++) {
                assertThat(slow.getInputStream().readNBytes(LENGTH))
                        .as("frame %d", i)
                        .isEqualTo(Frames.numbered(i, LENGTH));
            }
        }
        tcp.close().sync();
        channel.close().sync();
        viewed.forEach(FrameBuf::release);
    }

    /** The pipe holds the pages themselves, as a zero-copy send does, and takes them at once. */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void pagesThatNativeCodePinsKeepTheirBytes(boolean byAddress) throws Exception {
        int[] pipe = new int[2];
        Function.getFunction("c", "pipe").invokeInt(new Object[] {pipe});
        closing(() -> List.of(pipe[0], pipe[1]).forEach(LibC.C::close));
        List<FrameBuf> kept = new CopyOnWriteArrayList<>();
        flow(
                listen(frame -> {
                    if (kept.size() < 4) {
                        kept.add(frame.retain());
                        long address = byAddress
                                ? frame.memoryAddress()
                                : Pointer.nativeValue(com.sun.jna.Native.getDirectBufferPointer(frame.nioBuffer()));
                        Function.getFunction("c", "vmsplice")
                                .invokeLong(new Object[] {pipe[1], new long[] {address, LENGTH}, 1L, 0});
                    }
                    frame.release();
                }),
                160);

        for (int i = 0; i < 4; i++) {
            byte[] bytes = new byte[LENGTH];
            LibC.C.read(pipe[0], bytes, LENGTH);
            assertThat(bytes).isEqualTo(Frames.numbered(i, LENGTH));
        }
        kept.forEach(FrameBuf::release);
    }

    @Test
    void aViewKeepsItsBytesWhenItsBufferGrows() throws Exception {
        List<FrameBuf> kept = new CopyOnWriteArrayList<>();
        List<List<ByteBuffer>> views = new CopyOnWriteArrayList<>();
        flow(
                listen(frame -> {
                    kept.add(frame);
                    views.add(List.of(
                            frame.nioBuffers()[0],
                            frame.nioBuffer(),
                            frame.ensureWritable(4000).nioBuffer()));
                    frame.ensureWritable(20_000);
                }),
                160);

        for (int i = 0; i < 160; i++) {
            assertThat(views.get(i)).containsOnly(ByteBuffer.wrap(Frames.numbered(i, LENGTH)));
        }
        kept.forEach(FrameBuf::release);
    }

    @ParameterizedTest
    @ValueSource(strings = {"frame", "slot"})
    void aWriteThroughAViewOnTheLoopSurvivesTheClose(String kind) throws Exception {
        Channel sender = sender();
        for (int round = 0; round < 3; round++) {
            CompletableFuture<PacketMmapChannel> bound = new CompletableFuture<>();
            CompletableFuture<Long> lost = new CompletableFuture<>();
            int sockets = Namespace.packetSockets();
            bound.complete(listen(frame -> {
                ByteBuf buffer = kind.equals("frame")
                        ? frame
                        : bound.get().txAllocator().buffer(64).writeZero(64);
                ByteBuffer view = buffer.nioBuffers()[0].putLong(32, 0);
                bound.get().close();
                CompletableFuture<Void> gone = CompletableFuture.runAsync(() -> assertThatCode(
                                () -> await("the close", () -> Namespace.packetSockets() == sockets))
                        .doesNotThrowAnyException());
                long count = 0;
                for (; !gone.isDone(); count++) {
                    view.putLong(32, view.getLong(32) + 1);
                }
                gone.get();
                lost.complete(count - buffer.getLong(32));
                buffer.release();
                if (kind.equals("slot")) {
                    frame.release();
                }
            }));
            Frames.send(sender, Frames.numbered(0));
            assertThat(lost.get(Await.PATIENCE.toSeconds(), TimeUnit.SECONDS)).isZero();
        }
    }

    @Test
    void aSliceEndsWithItsFrameThoughTheObjectIsUsedAgain() throws Exception {
        List<ByteBuf> slices = new ArrayList<>();
        List<Throwable> misuses = new CopyOnWriteArrayList<>();
        flow(
                listen(frame -> {
                    slices.forEach(stale -> misuses.add(catchThrowable(() -> stale.getInt(0))));
                    slices.clear();
                    slices.add(frame.slice(14, 4));
                    frame.release();
                }),
                16);

        assertThat(misuses).hasSize(15).hasOnlyElementsOfType(IllegalReferenceCountException.class);
    }
}
