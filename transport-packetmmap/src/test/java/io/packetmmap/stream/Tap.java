package io.packetmmap.stream;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.TimestampSource;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/** A channel with a {@link TcpStreams} and a clock of its own, and what each stream has seen. */
final class Tap {
    final List<Log> logs = new ArrayList<>();
    final TcpStreams streams;
    final EmbeddedChannel channel;

    Consumer<TcpStreamChannel> onStart = stream -> {};
    Consumer<TcpStreamChannel> onRead = stream -> {};
    boolean batches;
    long nanos = TimeUnit.DAYS.toNanos(20_000);

    Tap() {
        this(TcpStreams.builder());
    }

    Tap(TcpStreams.Builder options) {
        streams = options.build(new ChannelInitializer<TcpStreamChannel>() {
            @Override
            protected void initChannel(TcpStreamChannel stream) {
                Log log = new Log(stream);
                logs.add(log);
                stream.pipeline().addLast(log);
                onStart.accept(stream);
            }
        });
        channel = newHalf();
    }

    EmbeddedChannel newHalf() {
        EmbeddedChannel half = new EmbeddedChannel(streams);
        half.freezeTime();
        return half;
    }

    Tap open(TcpEnd client) {
        return see(client.syn(), client.peer().synAck(), client.ack(0, 0));
    }

    Tap see(byte[]... frames) {
        for (byte[] frame : frames) {
            see(channel, frame, frame.length);
        }
        return this;
    }

    /** No frame may be held afterwards, whatever has become of its bytes. */
    void see(EmbeddedChannel half, byte[] bytes, int snapLength) {
        FrameBuf frame = FrameBuf.builder()
                .timestamp(nanos, TimestampSource.UNKNOWN)
                .wireLength(bytes.length)
                .build(Unpooled.wrappedBuffer(Arrays.copyOf(bytes, Math.min(snapLength, bytes.length))));
        half.writeInbound(batches ? CompositeFrameBatch.newInstance().add(frame) : frame);
        half.releaseInbound();
        assertThat(frame.refCnt()).isZero();
    }

    /** Lets time pass with no frames. */
    Tap pass(long millis) {
        for (long left = millis; left > 0; left -= 50) {
            nanos += TimeUnit.MILLISECONDS.toNanos(50);
            channel.advanceTimeBy(50, TimeUnit.MILLISECONDS);
            channel.runPendingTasks();
        }
        return this;
    }

    Tap end() {
        channel.finishAndReleaseAll();
        assertThat(streams.statistics().waitingBytes()).isZero();
        return this;
    }

    TcpStreamChannel stream(int index) {
        return logs.get(index).stream;
    }

    /** Takes for each stream its bytes, with gaps and other events in brackets, and why it ended behind a space. */
    Tap expect(String... texts) {
        assertThat(logs.stream().map(log -> log.text.toString())).containsExactly(texts);
        return this;
    }

    final class Log extends SimpleChannelInboundHandler<ByteBuf> {
        final TcpStreamChannel stream;
        final StringBuilder text = new StringBuilder();

        Log(TcpStreamChannel stream) {
            this.stream = stream;
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, ByteBuf bytes) {
            text.append(bytes.isReadable() ? bytes.toString(ISO_8859_1) : "[empty]");
            onRead.accept(stream);
        }

        @Override
        public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
            text.append('[')
                    .append(event instanceof TcpStreamGap gap ? String.valueOf(gap.bytes()) : event)
                    .append(']');
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            text.append('[').append(cause.getMessage()).append(']');
        }

        @Override
        public void channelInactive(ChannelHandlerContext ctx) {
            text.append(' ').append(stream.end());
        }
    }
}
