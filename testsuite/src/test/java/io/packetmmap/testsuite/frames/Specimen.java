package io.packetmmap.testsuite.frames;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufHolder;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.concurrent.Future;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Probe;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** One channel of any kind with its peer, and the last handler of that channel. They exchange numbered payloads. */
final class Specimen extends ChannelInboundHandlerAdapter {
    enum Kind {
        /** The control: Netty's own {@code EpollDatagramChannel}. */
        EPOLL,
        FRAMES,
        DATAGRAMS,
        CHILD,
        CHILD_ON_ANOTHER_LOOP,
        UDP,
        KIT_FRAMES,
        KIT_DATAGRAMS,
        KIT_CHILD,
        /** One direction of a tapped connection, which only reads. */
        STREAM
    }

    /** What the peer notes for a frame with no payload. */
    static final int EMPTY = -1;

    static final int PAYLOAD = 100;

    final Kind kind;
    final List<String> events = new CopyOnWriteArrayList<>();
    final List<Throwable> errors = new CopyOnWriteArrayList<>();
    final List<Integer> read = new CopyOnWriteArrayList<>();
    final BlockingQueue<Integer> atPeer = new LinkedBlockingQueue<>();
    volatile Runnable afterEachRead = () -> {};

    // What makes one kind differ from another.
    UnaryOperator<byte[]> toWrite = payload -> payload;
    Consumer<List<byte[]>> fromPeer = payloads -> {};
    Runnable passKitTime = () -> {};
    AutoCloseable surroundings = () -> {};

    private volatile @Nullable Channel channel;

    Specimen(Kind kind) {
        this.kind = kind;
    }

    /** The number is at the end, where it is found behind any header. */
    static byte[] payload(int number) {
        byte[] payload = new byte[PAYLOAD];
        ByteBuffer.wrap(payload).putInt(PAYLOAD - Integer.BYTES, number);
        return payload;
    }

    static int numberIn(ByteBuf bytes) {
        return bytes.readableBytes() < PAYLOAD ? EMPTY : bytes.getInt(bytes.writerIndex() - Integer.BYTES);
    }

    Channel channel() {
        return Objects.requireNonNull(channel);
    }

    ByteBuf message(int number) {
        return Unpooled.wrappedBuffer(toWrite.apply(payload(number)));
    }

    void peerSends(Integer... numbers) {
        fromPeer.accept(List.of(numbers).stream().map(Specimen::payload).toList());
    }

    void expectAtPeer(int... numbers) throws Exception {
        for (int number : numbers) {
            await("the peer to get " + number, () -> !atPeer.isEmpty());
            assertThat(atPeer.remove()).isEqualTo(number);
        }
    }

    void expectRead(Integer... numbers) throws Exception {
        await("reads of " + List.of(numbers), () -> read.size() >= numbers.length);
        assertThat(read).containsExactly(numbers);
    }

    void await(String what, Callable<Boolean> condition) throws Exception {
        Await.await(what, () -> {
            passKitTime.run();
            return condition.call();
        });
    }

    <F extends Future<?>> F done(F future) throws Exception {
        await("a future", future::isDone);
        return future;
    }

    <T> T onLoop(Callable<T> work) throws Exception {
        return done(channel().eventLoop().submit(work)).get();
    }

    /** Waits until the channel's loop has nothing left to do. */
    void awaitRest() throws Exception {
        passKitTime.run();
        if (!isInKit()) {
            Probe.awaitAsleep(channel().eventLoop());
        }
    }

    /** Waits for a close that has begun, and for its events. */
    void awaitEnd() throws Exception {
        done(channel().closeFuture());
        await("the deregistration", () -> !channel().isRegistered());
        // One task fails the writes, and another that it queues has the events.
        onLoop(() -> null);
        onLoop(() -> null);
    }

    boolean isInKit() {
        return channel() instanceof EmbeddedChannel || channel().parent() instanceof EmbeddedChannel;
    }

    static String outcome(ChannelFuture future) {
        Throwable cause = future.cause();
        return cause instanceof ClosedChannelException ? "closed" : String.valueOf(cause);
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        channel = ctx.channel();
        events.add("added");
    }

    @Override
    public void channelRegistered(ChannelHandlerContext ctx) {
        events.add("registered");
    }

    @Override
    public void channelActive(ChannelHandlerContext ctx) {
        events.add("active");
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        int number = numberIn(message instanceof ByteBufHolder holder ? holder.content() : (ByteBuf) message);
        ReferenceCountUtil.release(message);
        afterEachRead.run();
        events.add("read");
        read.add(number);
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        events.add("readComplete");
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext ctx) {
        events.add(ctx.channel().isWritable() ? "writable" : "unwritable");
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
        errors.add(cause);
    }

    @Override
    public void channelInactive(ChannelHandlerContext ctx) {
        events.add("inactive");
    }

    @Override
    public void channelUnregistered(ChannelHandlerContext ctx) {
        events.add("unregistered");
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        events.add("removed");
    }
}
