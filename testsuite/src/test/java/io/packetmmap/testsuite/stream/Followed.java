package io.packetmmap.testsuite.stream;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.util.NetUtil;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.stream.TcpStreamChannel;
import io.packetmmap.stream.TcpStreams;
import io.packetmmap.testsuite.lab.Shell;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Objects;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Collects the streams that have ended with bytes, and asks tshark for the same. */
final class Followed extends ChannelInitializer<TcpStreamChannel> {
    /** The bytes are one to a character. */
    record Stream(InetSocketAddress from, InetSocketAddress to, String bytes) {
        @Override
        public String toString() {
            return from + " to " + to + ": " + bytes.length() + " bytes with the hash " + bytes.hashCode();
        }
    }

    private static final Pattern CONVERSATION =
            Pattern.compile("(?ms)^Node 0: \\[?(\\S+?)]?:(\\d+)\nNode 1: \\[?(\\S+?)]?:(\\d+)\n(.*?)^=====");
    private static final Pattern GAP = Pattern.compile("\\[-?\\d+ bytes missing in capture file]\0?");

    final Queue<Stream> ended = new ConcurrentLinkedQueue<>();

    @Override
    protected void initChannel(TcpStreamChannel stream) {
        StringBuilder bytes = new StringBuilder();
        stream.pipeline().addLast(new SimpleChannelInboundHandler<ByteBuf>() {
            @Override
            protected void channelRead0(ChannelHandlerContext ctx, ByteBuf read) {
                bytes.append(read.toString(ISO_8859_1));
            }

            @Override
            public void channelInactive(ChannelHandlerContext ctx) {
                if (!bytes.isEmpty()) {
                    ended.add(new Stream(stream.remoteAddress(), stream.localAddress(), bytes.toString()));
                }
            }
        });
    }

    static List<Stream> byUs(Path capture) throws IOException {
        Followed followed = new Followed();
        try (CaptureReader reader = CaptureReader.open(capture)) {
            reader.playBatches(new TcpStreams(followed));
        }
        return List.copyOf(followed.ended);
    }

    /** Returns how many connections tshark finds. */
    static int connectionsIn(Path capture) throws Exception {
        return Shell.run(List.of("tshark", "-nr", capture.toString(), "-Ytcp", "-Tfields", "-etcp.stream"))
                .lines()
                .flatMap(Pattern.compile(",")::splitAsStream)
                .filter(number -> !number.isEmpty())
                .mapToInt(number -> Integer.parseInt(number) + 1)
                .max()
                .orElse(0);
    }

    static List<Stream> byTshark(Path capture, int connections) throws Exception {
        List<String> command = new ArrayList<>(List.of("tshark", "-qnr", capture.toString()));
        for (int number = 0; number < connections; number++) {
            command.add("-zfollow,tcp,raw," + number);
        }
        List<Stream> streams = new ArrayList<>();
        for (Matcher found = CONVERSATION.matcher(connections == 0 ? "" : Shell.run(command)); found.find(); ) {
            InetSocketAddress first = address(found.group(1), found.group(2));
            InetSocketAddress second = address(found.group(3), found.group(4));
            streams.add(new Stream(first, second, bytes(found.group(5), false)));
            streams.add(new Stream(second, first, bytes(found.group(5), true)));
        }
        streams.removeIf(stream -> stream.bytes.isEmpty());
        return streams;
    }

    private static InetSocketAddress address(String host, String port) {
        return new InetSocketAddress(
                Objects.requireNonNull(NetUtil.createInetAddressFromIpAddressString(host), host),
                Integer.parseInt(port));
    }

    /** Each line is a segment in hex, indented if the second node sent it. A gap is a line too, with a remark. */
    private static String bytes(String lines, boolean indented) {
        StringBuilder bytes = new StringBuilder();
        lines.lines()
                .filter(line -> line.startsWith("\t") == indented)
                .map(line -> new String(HexFormat.of().parseHex(line.strip()), ISO_8859_1))
                .filter(segment -> !GAP.matcher(segment).matches())
                .forEach(bytes::append);
        return bytes.toString();
    }
}
