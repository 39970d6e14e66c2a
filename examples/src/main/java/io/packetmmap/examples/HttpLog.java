package io.packetmmap.examples;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.handler.codec.ByteToMessageDecoder;
import io.netty.handler.codec.DecoderException;
import io.netty.handler.codec.http.HttpDecoderConfig;
import io.netty.handler.codec.http.HttpMessage;
import io.netty.handler.codec.http.HttpObject;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.HttpRequestDecoder;
import io.netty.handler.codec.http.HttpResponse;
import io.netty.handler.codec.http.HttpResponseDecoder;
import io.netty.handler.ssl.AbstractSniHandler;
import io.netty.util.AttributeKey;
import io.netty.util.NetUtil;
import io.netty.util.concurrent.Future;
import io.packetmmap.link.Printable;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.stream.TcpStreamChannel;
import io.packetmmap.stream.TcpStreamGap;
import io.packetmmap.stream.TcpStreams;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Gives a line for each HTTP/1 request, on any port: client, method, host, path, status, and latency in milliseconds.
 * For a TLS hello it gives the client, "TLS" and the server's name. What was not seen is a dash.
 */
public final class HttpLog extends ChannelInitializer<TcpStreamChannel> {
    private static final AttributeKey<Conversation> CONVERSATION = AttributeKey.valueOf(HttpLog.class, "conversation");
    private static final int TELLING_BYTES = 8;
    private static final Pattern REQUEST = Pattern.compile("[A-Z-]{3,} |[A-Z-]{8}");
    private static final Pattern CLIENT_HELLO = Pattern.compile("(?s)\\x16\\x03...\\x01");
    private static final HttpDecoderConfig LENIENT = new HttpDecoderConfig()
            .setMaxInitialLineLength(16 << 10)
            .setMaxHeaderSize(64 << 10)
            .setValidateHeaders(false);
    private static final int MAX_UNPAIRED = 256;
    private static final int SECONDS_FOR_THE_OTHER_DIRECTION = 30;

    private final Consumer<String> lines;
    private final Set<Conversation> oneSided = new LinkedHashSet<>();

    public HttpLog(Consumer<String> lines) {
        this.lines = lines;
    }

    @Override
    protected void initChannel(TcpStreamChannel stream) {
        stream.connection().attr(CONVERSATION).setIfAbsent(new Conversation());
        Direction direction =
                new Direction(stream, stream.connection().attr(CONVERSATION).get());
        stream.pipeline().addLast(direction.new Finder(), direction);
    }

    /** Gives the lines that still wait for another direction. Call it once the capture has ended. */
    public void finish() {
        List.copyOf(oneSided).forEach(Conversation::finish);
    }

    private static String text(@Nullable String fromTheWire) {
        return fromTheWire == null ? "-" : Printable.escape(fromTheWire);
    }

    /** The end of one stream's pipeline. Before it stands a {@link Finder}, or the decoder which that has chosen. */
    private final class Direction extends SimpleChannelInboundHandler<Object> {
        private final TcpStreamChannel stream;
        private final Conversation conversation;

        Direction(TcpStreamChannel stream, Conversation conversation) {
            this.stream = stream;
            this.conversation = conversation;
            conversation.begun++;
            conversation.hasHoles |= stream.beganMidStream();
            oneSided.remove(conversation);
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, Object message) {
            if (message instanceof HttpObject part && part.decoderResult().isFailure()) {
                startOver();
            } else if (message instanceof HttpRequest request) {
                String host = text(request.headers().get("Host"));
                String fields = text(request.method().name()) + "\t" + host + "\t" + text(request.uri());
                conversation.add(conversation.requests, head(stream.remoteAddress(), fields));
            } else if (message instanceof HttpResponse response) {
                int status = response.status().code();
                if (status >= 200 || status == 101) {
                    conversation.add(conversation.responses, head(stream.localAddress(), String.valueOf(status)));
                }
            }
        }

        private Head head(InetSocketAddress client, String fields) {
            return new Head(NetUtil.toSocketAddressString(client), fields, stream.timestampNanos());
        }

        @Override
        public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
            if (event instanceof TcpStreamGap) {
                startOver();
            }
        }

        /** Not {@code replace}, which would hand the half of a message that the old decoder holds to the new one. */
        private void startOver() {
            conversation.hasHoles = true;
            stream.pipeline().removeFirst();
            stream.pipeline().addFirst(new Finder());
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            if (cause instanceof DecoderException) {
                ctx.close();
            } else {
                ctx.fireExceptionCaught(cause);
            }
        }

        @Override
        public void channelInactive(ChannelHandlerContext ctx) {
            if (++conversation.ended == 2) {
                conversation.finish();
            } else if (conversation.begun == 1 && conversation.hasUnpaired()) {
                // A client may close its half before the response's first byte.
                oneSided.add(conversation);
                Runnable giveUp = () -> {
                    if (conversation.begun == 1) {
                        conversation.finish();
                    }
                };
                ctx.executor().schedule(giveUp, SECONDS_FOR_THE_OTHER_DIRECTION, TimeUnit.SECONDS);
            }
        }

        /** Drops reads until one starts as a message does, and then gives way to the decoder for that. */
        private final class Finder extends ByteToMessageDecoder {
            @Override
            protected void decode(ChannelHandlerContext ctx, ByteBuf in, List<Object> out) {
                if (in.readableBytes() < TELLING_BYTES) {
                    return;
                }
                ChannelHandler decoder = decoderFor(in.toString(in.readerIndex(), TELLING_BYTES, ISO_8859_1));
                if (decoder != null) {
                    ctx.pipeline().replace(this, null, decoder);
                } else {
                    in.skipBytes(in.readableBytes());
                    if (!conversation.hasHoles) {
                        ctx.close();
                    }
                }
            }
        }

        private @Nullable ChannelHandler decoderFor(String start) {
            if (start.startsWith("HTTP/1.")) {
                return new HttpResponseDecoder(LENIENT) {
                    @Override
                    protected boolean isContentAlwaysEmpty(HttpMessage response) {
                        Head request = conversation.requestFor(stream.timestampNanos());
                        return (request != null && request.fields.startsWith("HEAD\t"))
                                || super.isContentAlwaysEmpty(response);
                    }
                };
            }
            if (REQUEST.matcher(start).lookingAt()) {
                return new HttpRequestDecoder(LENIENT);
            }
            return CLIENT_HELLO.matcher(start).lookingAt() ? new ServerName() : null;
        }

        private final class ServerName extends AbstractSniHandler<String> {
            ServerName() {
                super(64 << 10, 0);
            }

            @Override
            protected Future<String> lookup(ChannelHandlerContext ctx, @Nullable String name) {
                lines.accept(NetUtil.toSocketAddressString(stream.remoteAddress()) + "\tTLS\t" + text(name));
                return ctx.executor().newSucceededFuture("");
            }

            @Override
            protected void onLookupComplete(ChannelHandlerContext ctx, @Nullable String name, Future<String> done) {
                ctx.pipeline().remove(this);
                ctx.close();
            }
        }
    }

    private record Head(String client, String fields, long nanos) {}

    /** What the two directions share. Either may be ahead, since bytes behind a hole wait. */
    private final class Conversation {
        final List<Head> requests = new ArrayList<>();
        final List<Head> responses = new ArrayList<>();
        boolean hasHoles;
        int begun;
        int ended;

        void add(List<Head> heads, Head head) {
            heads.add(head);
            while (!requests.isEmpty() && !responses.isEmpty()) {
                Head response = responses.remove(0);
                print(requestFor(response.nanos) == null ? null : requests.remove(0), response);
            }
            if (heads.size() > MAX_UNPAIRED) {
                finish();
                hasHoles = true;
            }
        }

        /** Responses come in the order of the requests. Where some may be lost, one answers the last request before it. */
        @Nullable
        Head requestFor(long responseNanos) {
            while (hasHoles && requests.size() > 1 && requests.get(1).nanos < responseNanos) {
                print(requests.remove(0), null);
            }
            return requests.isEmpty() || (hasHoles && requests.get(0).nanos > responseNanos) ? null : requests.get(0);
        }

        boolean hasUnpaired() {
            return !requests.isEmpty() || !responses.isEmpty();
        }

        void finish() {
            requests.forEach(request -> print(request, null));
            responses.forEach(response -> print(null, response));
            requests.clear();
            responses.clear();
            oneSided.remove(this);
        }

        private void print(@Nullable Head request, @Nullable Head response) {
            if (request != null && response != null) {
                String millis = String.format(Locale.ROOT, "%.3f", (response.nanos - request.nanos) / 1e6);
                lines.accept(request.client + "\t" + request.fields + "\t" + response.fields + "\t" + millis);
            } else if (request != null) {
                lines.accept(request.client + "\t" + request.fields + "\t-\t-");
            } else if (response != null) {
                lines.accept(response.client + "\t-\t-\t-\t" + response.fields + "\t-");
            }
        }
    }

    /** Usage: {@code HttpLog FILE}. */
    public static void main(String[] args) throws Exception {
        HttpLog log = new HttpLog(System.out::println);
        try (CaptureReader reader = CaptureReader.open(Path.of(args[0]))) {
            reader.playBatches(new TcpStreams(log));
        } finally {
            log.finish();
        }
    }
}
