package io.packetmmap.testsuite.stream;

import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.SocketChannel;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.netty.handler.codec.http.DefaultFullHttpResponse;
import io.netty.handler.codec.http.FullHttpRequest;
import io.netty.handler.codec.http.HttpObjectAggregator;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.netty.handler.codec.http.HttpServerCodec;
import io.netty.handler.codec.http.HttpVersion;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.stream.TcpStreams;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Tcpdump;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.testsuite.stream.Followed.Stream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.Test;

/** curl talks to a web server over a bad link. Each kind of tap reads what the two ends' sockets have read. */
class LiveStreamsTest extends LabTest {
    private static final int CONNECTIONS = Integer.getInteger("streams.connections", 24);
    private static final int BODY_BYTES = Integer.getInteger("streams.bytes", 5000);
    private static final String SERVER = "192.0.2.2";

    /** What the server's sockets have read, by the path that was asked for. */
    private final Map<String, Stream> requests = new ConcurrentHashMap<>();

    @Test
    void everyTapReadsWhatTheSocketsRead() throws Exception {
        Veth far = newVeth(1500);
        Host client = host(veth.a(), "192.0.2.1");
        Host server = host(far.b(), SERVER);
        Channel one = bridgeEnd(veth.b());
        Channel two = bridgeEnd(far.a());
        List<LossyLink> ways = List.of(new LossyLink(two), new LossyLink(one));
        one.pipeline().addLast(ways.get(0));
        two.pipeline().addLast(ways.get(1));
        serve(server);

        // On either side of the bridge, one direction has holes and the other has needless repeats.
        Map<String, Followed> taps = new LinkedHashMap<>();
        List.of("frames", "batches", "halves", "fanout").forEach(name -> taps.put(name, new Followed()));
        bind(bootstrap(new TcpStreams(taps.get("frames"))), PacketAddress.of(veth.b()));
        // Each ring has room for the whole conversation, even if V3 puts every frame in a block of its own.
        Bootstrap batches = bootstrap(new TcpStreams(taps.get("batches")), RingVersion.V3)
                .option(RX_RING_GEOMETRY, RingGeometry.of(PAGE, 2048, PAGE / 2));
        bind(batches.option(READ_BATCHES, true), PacketAddress.of(far.a()));
        Bootstrap halves = bootstrap(new TcpStreams(taps.get("halves"))).option(DIRECTION, Direction.OUT);
        bind(halves, PacketAddress.of(veth.b()));
        bind(halves, PacketAddress.of(far.a()));
        List<TcpStreams> members = fanOut(taps.get("fanout"), far.a());
        Tcpdump recording = tcpdump(far.a(), "tcp");

        List<Stream> read = curl(client);

        for (LossyLink way : ways) {
            assertThat(way.lost).hasPositiveValue();
            assertThat(way.overtaken).hasPositiveValue();
        }
        for (Map.Entry<String, Followed> tap : taps.entrySet()) {
            await(
                    tap.getKey() + " to end each stream",
                    () -> tap.getValue().ended.size() >= read.size());
            assertThat(tap.getValue().ended).as(tap.getKey()).containsExactlyInAnyOrderElementsOf(read);
        }
        assertThat(members).hasSize(2).allMatch(member -> member.statistics().streams() > 0);
        // tcpdump has all of the streams once it has this.
        client.run("curl -q -s --noproxy * -o /dev/null http://" + SERVER + ":80/the-last-request");
        Path file = recording.child().outputFile();
        await("tcpdump to catch up", () -> Files.readString(file, ISO_8859_1).contains("/the-last-request"));
        recording.child().stop();
        assertThat(Followed.byUs(file)).containsAll(read);
        assertThat(Followed.byTshark(file, CONNECTIONS)).containsExactlyInAnyOrderElementsOf(read);
    }

    /** Its segments have the link's size and a checksum, and are sent again without much waiting. */
    private Host host(String link, String address) throws Exception {
        Host host = newHost().take(link, address).awaitUp(link);
        host.run("ethtool -K " + link + " tx off");
        host.run("ip route replace 192.0.2.0/24 dev " + link + " rto_min 20ms");
        return host;
    }

    private Channel bridgeEnd(String link) throws InterruptedException {
        Bootstrap bootstrap = bootstrap(new ChannelInboundHandlerAdapter());
        return bind(bootstrap.option(DIRECTION, Direction.IN).option(PROMISCUOUS, true), PacketAddress.of(link));
    }

    private List<TcpStreams> fanOut(Followed followed, String link) throws InterruptedException {
        List<TcpStreams> members = new CopyOnWriteArrayList<>();
        Bootstrap bootstrap = bootstrap(new ChannelInitializer<>() {
            @Override
            protected void initChannel(Channel member) {
                TcpStreams streams = new TcpStreams(followed);
                members.add(streams);
                member.pipeline().addLast(streams);
            }
        });
        Fanout.hash().bind(bootstrap.clone(newGroup(2)), PacketAddress.of(link)).sync();
        return members;
    }

    /** Posts on all connections at once, and returns what the sockets of both ends have read. */
    private List<Stream> curl(Host client) throws Exception {
        byte[] body = new byte[BODY_BYTES];
        new Random(1).nextBytes(body);
        client.run("curl -q -sS --noproxy * --parallel --parallel-immediate --include --raw -H Expect: --data-binary @"
                + Files.write(directory.resolve("body"), body) + " -o " + directory + "/#1 http://" + SERVER + "/[1-"
                + CONNECTIONS + "]");
        await("the server's sockets to close", () -> requests.size() == CONNECTIONS);
        List<Stream> read = new ArrayList<>(requests.values());
        for (Map.Entry<String, Stream> request : requests.entrySet()) {
            read.add(response(request.getKey(), request.getValue()));
        }
        assertThat(read).allMatch(stream -> stream.bytes().length() > BODY_BYTES);
        return read;
    }

    private Stream response(String path, Stream request) throws IOException {
        return new Stream(request.to(), request.from(), Files.readString(Path.of(directory + path), ISO_8859_1));
    }

    /** Answers each request with its own path and body. */
    private void serve(Host host) throws Exception {
        ServerBootstrap bootstrap = new ServerBootstrap()
                .group(own(new MultiThreadIoEventLoopGroup(1, NioIoHandler.newFactory())))
                .channel(NioServerSocketChannel.class)
                .childHandler(new ChannelInitializer<SocketChannel>() {
                    @Override
                    protected void initChannel(SocketChannel socket) {
                        socket.pipeline()
                                .addLast(witness(socket), new HttpServerCodec(), new HttpObjectAggregator(1 << 26))
                                .addLast(new Mirror());
                    }
                });
        host.call(() -> bootstrap.bind(SERVER, 80).sync());
    }

    private ChannelInboundHandlerAdapter witness(SocketChannel socket) {
        StringBuilder bytes = new StringBuilder();
        Stream ends = new Stream(socket.remoteAddress(), socket.localAddress(), "");
        return new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                bytes.append(((ByteBuf) message).toString(ISO_8859_1));
                ctx.fireChannelRead(message);
            }

            @Override
            public void channelInactive(ChannelHandlerContext ctx) {
                requests.put(bytes.toString().split(" ", 3)[1], new Stream(ends.from(), ends.to(), bytes.toString()));
                ctx.fireChannelInactive();
            }
        };
    }

    private static final class Mirror extends SimpleChannelInboundHandler<FullHttpRequest> {
        @Override
        protected void channelRead0(ChannelHandlerContext ctx, FullHttpRequest request) {
            var response = new DefaultFullHttpResponse(
                    HttpVersion.HTTP_1_1,
                    HttpResponseStatus.OK,
                    request.content().retain());
            response.headers().set("Location", request.uri()).set("Connection", "close");
            ctx.writeAndFlush(response).addListener(ChannelFutureListener.CLOSE);
        }
    }
}
