package io.packetmmap.testsuite.netty;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.testsuite.transport.TestsuitePermutation;
import io.netty.testsuite.transport.socket.DatagramUnicastTest;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.PacketAddress;
import java.net.SocketAddress;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.extension.ConditionEvaluationResult;
import org.junit.jupiter.api.extension.ExecutionCondition;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Netty's datagram tests, on real rings. */
class RingDatagramUnicastTest extends DatagramUnicastTest {
    /** One sends from a JDK UDP socket, and the other to a host name. Left in, they would abort or pass emptily. */
    @RegisterExtension
    static final ExecutionCondition NOT_THOSE_ABOUT_UDP = context -> context.getTestMethod()
            .filter(method -> Set.of("testReceiveEmptyDatagrams", "testSendToUnresolvableAddress")
                    .contains(method.getName()))
            .map(method -> ConditionEvaluationResult.disabled("it is about UDP"))
            .orElse(ConditionEvaluationResult.enabled("it applies"));

    @Override
    protected List<TestsuitePermutation.BootstrapComboFactory<Bootstrap, Bootstrap>> newFactories() {
        return Permutations.datagrams();
    }

    @Override
    protected SocketAddress newSocketAddress() {
        return Permutations.newStation();
    }

    @Override
    protected boolean isConnected(Channel channel) {
        return ((PacketMmapDatagramChannel) channel).isConnected();
    }

    @Override
    protected boolean supportDisconnect() {
        return true;
    }

    @Override
    protected Channel setupClientChannel(
            Bootstrap bootstrap, byte[] bytes, CountDownLatch latch, AtomicReference<Throwable> error)
            throws InterruptedException {
        return setupServerChannel(bootstrap, bytes, null, latch, error, false);
    }

    @Override
    protected Channel setupServerChannel(
            Bootstrap bootstrap,
            byte[] bytes,
            SocketAddress sender,
            CountDownLatch latch,
            AtomicReference<Throwable> error,
            boolean echo)
            throws InterruptedException {
        bootstrap.handler(new SimpleChannelInboundHandler<LinkDatagram>() {
            @Override
            protected void channelRead0(ChannelHandlerContext ctx, LinkDatagram datagram) {
                assertThat(ByteBufUtil.getBytes(datagram.content())).isEqualTo(bytes);
                assertThat(datagram.recipient()).isEqualTo(ctx.channel().localAddress());
                if (sender != null) {
                    assertThat(datagram.sender()).isEqualTo(sender);
                }
                if (echo) {
                    ctx.writeAndFlush(new LinkDatagram(datagram.content().retain(), datagram.sender()));
                }
                latch.countDown();
            }

            @Override
            public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
                error.compareAndSet(null, cause);
            }
        });
        return bootstrap.bind(newSocketAddress()).sync().channel();
    }

    @Override
    protected ChannelFuture write(Channel channel, ByteBuf payload, SocketAddress to, WrapType wrap) {
        ByteBuf wrapped = switch (wrap) {
            case DUP -> payload.retainedDuplicate();
            case SLICE -> payload.retainedSlice();
            case READ_ONLY -> payload.retain().asReadOnly();
            case NONE -> payload.retain();
        };
        return channel.write(new LinkDatagram(wrapped, (PacketAddress) to));
    }
}
